import { expect, test } from "vitest";
import { createVerifier, sign } from "../../src/sdk/verify/index.js";
import { apiClient } from "../support/api-client.js";
import { startReceiver, tempDir, until } from "../support/harness.js";
import { runCli, spawnCli } from "../support/process.js";
import { cliFixture, jsonLines } from "./setup.js";

const startWithCli = cliFixture();

const SECRET = `whsec_${Buffer.alloc(32, 7).toString("base64")}`;

/** Resolves to the address of a `listen` command, once it has printed it. */
async function listening(listener: ReturnType<typeof spawnCli>) {
  const [, url] = await listener.printed(/Listening on (\S+) /, "stderr");
  return url;
}

test("serve, a tenant, listen and publish give a verified delivery, with no address or token typed", async () => {
  // With port 0 in its settings, a command can learn the address only from the data directory.
  const here = { cwd: tempDir(), env: { HOOKWRIGHT_PORT: "0" } };
  await spawnCli(["serve", "--allow-networks", "127.0.0.0/8"], here).printed(/listening on/);
  expect((await runCli(["tenants", "create", "acme"], here)).code).toBe(0);
  const listener = spawnCli(["listen", "acme", "--count", "1"], here);
  await listening(listener);
  await runCli(["publish", "acme", "order.paid", '{"total": 1.10, "note": "\u009b2J"}'], here);

  const { code, stdout } = await listener.exited;
  expect(code).toBe(0);
  expect(stdout).toMatch(/verified {2}order\.paid .* answered 200\n {2}.*\{"total": 1\.10, "note": "\\u009b2J"\}/);
  const [deliveries, endpoints] = await Promise.all([
    runCli(["deliveries", "acme", "--json"], here),
    runCli(["endpoints", "list", "acme", "--json"], here),
  ]);
  expect(JSON.parse(deliveries.stdout)).toMatchObject([{ status: "delivered" }]);
  expect(endpoints.stdout).toBe("[]\n");
});

test("it fails on purpose, then forwards a request that still verifies, and rejects an unsigned one", async () => {
  const { server, spawn } = await startWithCli();
  const app = await startReceiver(202);
  const listener = spawn([
    "listen",
    "acme",
    "--secret",
    SECRET,
    "--fail",
    "418",
    "--fail-first",
    "1",
    "--forward",
    app.url,
    "--json",
  ]);
  const url = await listening(listener);
  expect((await apiClient(url).call("POST", "", "{}", { token: null })).status).toBe(401);
  await server.publish();
  await listener.printed(/"status":418/);
  await server.publish();
  await listener.printed(/"status":202/);
  listener.child.kill("SIGINT");

  const { code, stdout } = await listener.exited;
  expect(code).toBe(0);
  expect(jsonLines(stdout).map(({ verified, status }) => [verified, status])).toEqual([
    [false, 401],
    [true, 418],
    [true, 202],
  ]);
  expect(app.requests).toHaveLength(1);
  const [{ body, headers }] = app.requests;
  expect((await createVerifier({ secret: SECRET }).verify(body, headers)).ok).toBe(true);
  expect((await server.ok("GET", "/v1/tenants/acme/endpoints")).data).toEqual([]);
});

test("it verifies with each kind of key", async () => {
  const { server, spawn } = await startWithCli();
  await server.ok("PUT", "/v1/tenants/acme", { profile: "oc" });
  const profiles: { name: string; key_source: string }[] = (await server.ok("GET", "/v1/profiles")).data;
  const names = [...new Map(profiles.map((each) => [each.key_source, each.name])).values()];
  const listeners = names.map((name) => spawn(["listen", "acme", "--profile", name, "--count", "1", "--json"]));
  await Promise.all(listeners.map(listening));
  await server.publish();
  for (const { exited } of listeners) expect(jsonLines((await exited).stdout)).toMatchObject([{ verified: true }]);
  expect(names).toHaveLength(3);
});

test("when its reader leaves, it revokes its endpoint and acknowledges nothing that nobody saw", async () => {
  const { server, spawn } = await startWithCli();
  const listener = spawn(["listen", "acme"]);
  await listening(listener);
  listener.child.stdout.destroy();
  await server.publish();
  expect(await listener.exited).toMatchObject({ code: 0, stderr: expect.stringContaining("Revoked") });
  await until(async () => (await server.ok("GET", "/v1/tenants/acme/deliveries")).data[0].status === "cancelled");
});

test("a server that may not send to loopback is met with the flag that allows it", async () => {
  const { run } = await startWithCli({ settings: { allowNetworks: [] } });
  expect(await run(["listen", "acme"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("--allow-networks 127.0.0.0/8"),
  });
});

test("--count forwards no more than it counts, also when requests overlap", async () => {
  const app = await startReceiver("hang");
  const listener = spawnCli(["listen", "--secret", SECRET, "--count", "1", "--forward", app.url]);
  const url = await listening(listener);
  const post = async (id: string) =>
    fetch(url, { method: "POST", body: "{}", headers: await sign("{}", { secret: SECRET, id }) }).then(
      ({ status }) => status,
      () => "no answer",
    );
  const first = post("first");
  await app.received(1);
  app.answer = 200;
  expect(await post("second")).toBe("no answer");
  app.release();
  expect([await first, (await listener.exited).code, app.requests.length]).toEqual([200, 0, 1]);
});
