import { expect, test } from "vitest";
import { startReceiver } from "../support/harness.js";
import { cliFixture } from "./setup.js";

const startWithCli = cliFixture();

test("an endpoint is created, changed, paused, resumed, rotated, tested and revoked", async () => {
  const { server, run } = await startWithCli();
  const receiver = await startReceiver(500);
  const filter = '{"n":\n 9007199254740993}';
  const created = await run([
    "endpoints",
    "create",
    "acme",
    receiver.url,
    "--filter",
    filter,
    "--header",
    "X-Key: a:b",
    "--json",
  ]);
  expect(created.stdout).toContain('"filter":{"n": 9007199254740993}');
  const { id, secret } = JSON.parse(created.stdout);
  const on = (verb: string, ...rest: string[]) => run(["endpoints", verb, "acme", id, ...rest]);

  expect((await on("update", "--events", "a.*, b", "--filter", "null")).stdout).toMatch(/^Events +a\.\*, b$/m);
  expect((await on("pause")).stdout).toBe(`${id} is paused.\n`);
  expect((await on("resume")).stdout).toBe(`${id} is active.\n`);
  const rotation = JSON.parse((await on("rotate", "--grace", "2h", "--json")).stdout);
  expect(rotation.secret).not.toBe(secret);
  expect(Date.parse(rotation.grace_until) - server.clock.now()).toBe(7_200_000);
  expect(await on("test")).toMatchObject({ code: 1, stdout: expect.stringContaining("500") });
  expect(receiver.requests[0]?.headers["x-key"]).toBe("a:b");
  expect((await on("revoke")).code).toBe(0);
  expect(await server.ok("GET", `/v1/tenants/acme/endpoints/${id}`)).toMatchObject({ status: "revoked", filter: null });
});

test("control characters never reach the terminal, and --json still means the same", async () => {
  const { server, run } = await startWithCli();
  const name = "a\x1b[2J\x9b\x7f\u202e\nb";
  await server.ok("PUT", "/v1/tenants/acme", { name });
  const runs = await Promise.all([
    run(["tenants", "list", "--json"]),
    run(["tenants", "list"]),
    run(["tenants", "list", `--${name}`]),
  ]);
  for (const { stdout, stderr } of runs) expect((stdout + stderr).replaceAll("\n", "")).not.toMatch(/[\p{Cc}\u202e]/u);
  expect(JSON.parse(runs[0].stdout)[0].name).toBe(name);
  expect(runs[1].stdout).toContain("a\\u001b[2J\\u009b\\u007f\\u202e\\nb\n");
});

test("a refusal exits with 1, a usage error with 2, and a server that is away with 3", async () => {
  const { server, run } = await startWithCli();
  const [missing, unconfirmed, portal] = await Promise.all([
    run(["tenants", "update", "acne", "--name", "x"]),
    run(["tenants", "delete", "acme"]),
    run(["portal", "acme", "--ttl", "2h"]),
  ]);
  expect(missing).toMatchObject({ code: 1, stdout: "", stderr: "hookwright: The tenant was not found.\n" });
  expect(unconfirmed).toMatchObject({ code: 2, stderr: expect.stringContaining("--yes") });
  expect(portal).toMatchObject({ code: 0, stdout: expect.stringMatching(/^http:\S+\/portal\S+\n$/) });
  const proxy = await startReceiver([503, { "retry-after": "3600" }]);
  expect((await run(["tenants", "list", "--url", proxy.url])).code).toBe(3);
  await server.ok("GET", "/v1/tenants/acme");
});

test("a list pages on, says when there is more, and ends quietly when its reader leaves", async () => {
  const { server, run, spawn } = await startWithCli();
  await server.endpoint("http://127.0.0.1:1/", { status: "paused" });
  await server.publishMany(450);
  const cut = spawn(["deliveries", "acme", "--all", "--json"]);
  cut.child.stdout.destroy();
  const [all, some] = await Promise.all([
    run(["deliveries", "acme", "--all", "--json"]),
    run(["deliveries", "acme", "--limit", "2"]),
  ]);
  expect(new Set(JSON.parse(all.stdout).map(({ id }: { id: string }) => id)).size).toBe(450);
  expect(some.stdout.trimEnd().split("\n")).toHaveLength(3);
  expect(some.stderr).toContain("--all");
  expect(await cut.exited).toMatchObject({ code: 0, stderr: "" });
});
