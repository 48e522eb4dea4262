import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { loadProfiles } from "../../src/profiles/registry.js";
import { sampleRequest } from "../../src/profiles/sample.js";
import { createVerifier, sign } from "../../src/sdk/verify/index.js";
import { startServer } from "../support/harness.js";
import { needs } from "../support/installed.js";

const root = new URL("../../", import.meta.url);

function codeBlocks(page, language) {
  const text = readFileSync(new URL(`docs/${page}`, root), "utf8");
  return [...text.matchAll(/^```(\w+)\n(.*?)^```$/gms)]
    .filter((block) => block[1] === language)
    .map((block) => block[2]);
}

for (const [name, command, args, programs] of [
  ["Node", process.execPath, ["--input-type=module", "--eval", codeBlocks("receivers.md", "js")[0]], []],
  ["Python", "python3", ["-c", codeBlocks("receivers.md", "python")[0]], ["python3"]],
]) {
  const title = `the ${name} receiver accepts live deliveries, also during a rotation, and nothing else`;
  test(title, needs(...programs), async () => {
    const secret = `whsec_${Buffer.alloc(32, 0xfb).toString("base64")}`;
    const env = { ...process.env, PORT: "0", WEBHOOK_SECRET: secret };
    const child = spawn(command, args, { cwd: root, env, stdio: ["ignore", "pipe", "ignore"] });
    onTestFinished(() => void child.kill());
    const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
    const nextLine = async () => (await lines.next()).value;
    const listening = await nextLine();
    expect(listening).toMatch(/^listening on \d+$/);
    const url = `http://127.0.0.1:${listening.split(" ").at(-1)}/webhooks`;

    const server = await startServer("sqlite");
    const endpoint = await server.endpoint(url, { secret });
    await server.publish({ id: "evt.1", data: { note: "é😀" } });
    expect(await nextLine()).toBe("received order.paid evt.1");
    await server.ok("POST", `${endpoint.path}/rotate-secret`);
    await server.publish({ id: "evt.2" });
    expect(await nextLine()).toBe("received order.paid evt.2");
    await server.settle();
    expect(await server.deliveries(endpoint)).toMatchObject([{ status: "delivered" }, { status: "delivered" }]);

    const body = '{"id":"x","type":"order.paid"}';
    const bad = [
      {},
      await sign(`${body} `, { secret }),
      await sign(body, { secret, timestamp: Date.now() / 1000 - 400 }),
    ];
    for (const headers of bad) expect((await fetch(url, { method: "POST", body, headers })).status).toBe(401);
  });
}

test.each([...codeBlocks("profiles.md", "yaml"), ...codeBlocks("moving.md", "yaml")])(
  "example profile %# loads, and its requests verify with their id",
  async (yaml) => {
    const profile = [...loadProfiles(parse(yaml).profiles).values()].at(-1);
    const { body, headers, secret } = sampleRequest(profile, Date.now());
    const result = await createVerifier({ profile: profile.verifyAs, secret }).verify(body, headers);
    expect(result).toMatchObject({ ok: true, id: expect.any(String) });
  },
);
