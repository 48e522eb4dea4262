import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test, vi } from "vitest";
import { parse } from "yaml";
import { loadProfiles } from "../../profiles/registry.js";
import { createVerifier } from "../../sdk/verify/index.js";
import { profilesCommand } from "./profiles.js";

const directory = mkdtempSync(join(tmpdir(), "hookwright-profiles-"));
const config = join(directory, "hookwright.yaml");
writeFileSync(config, 'profiles:\n  acme: { extends: veacon, brand: Acme, description: "Ours\\e[2J" }\n');
afterAll(() => rmSync(directory, { recursive: true }));

async function run(...args) {
  const write = vi.spyOn(process.stdout, "write").mockReturnValue(true);
  try {
    await profilesCommand().parseAsync([...args, "--config", config], { from: "user" });
    return write.mock.calls.join("");
  } finally {
    write.mockRestore();
  }
}

test("it lists the built-in profiles and the operator's own", async () => {
  expect(await run()).toMatch(/^acme +X-Acme-Signature +1 +Ours\\u001b\[2J$/m);
  expect(JSON.parse(await run("--json")).map(({ name }) => name)).toEqual([...loadProfiles({}).keys(), "acme"]);
});

test.each(["acme", "standard-ed25519", "oc"])(
  "the sample for %s verifies with the options printed under it",
  async (name) => {
    const [head, body, foot] = (await run(name)).split("\n\n");
    const headers = Object.fromEntries(
      head
        .split("\n")
        .slice(1)
        .map((line) => line.split(": ")),
    );
    const options = JSON.parse(/createVerifier\((.*)\)/.exec(foot)[1]);
    expect((await createVerifier(options).verify(body, headers)).ok).toBe(true);
  },
);

test("the sample as JSON verifies too", async () => {
  const { verify_as, sample } = JSON.parse(await run("acme", "--json"));
  const verifier = createVerifier({ profile: verify_as, secret: sample.secret });
  expect((await verifier.verify(sample.body, sample.headers)).ok).toBe(true);
});

test("a printed definition can be pasted into the config file", async () => {
  const { definition } = loadProfiles({ copy: parse(await run("archie", "--definition")) }).get("copy");
  expect(definition).toEqual(loadProfiles({}).get("archie").definition);
});

test("an unknown name is refused, with the names that there are", async () => {
  await expect(run("acne")).rejects.toThrow(/no profile named "acne"\. There are standard, .*acme\./);
});
