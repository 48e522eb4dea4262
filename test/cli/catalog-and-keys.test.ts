import { expect, test } from "vitest";
import { cliFixture } from "./setup.js";

const startWithCli = cliFixture();

test("a catalog is loaded with its digits, and its listing loads again without a change", async () => {
  const { server, run } = await startWithCli();
  await server.ok("PUT", "/v1/event-types/b", { description: "Kept" });
  const input = `
- name: a
  description: Costs $\{price}
  example: { n: 9007199254740993, total: 1.10 }
  schema: &shared { type: object }
  enforce: true
- { name: b, schema: *shared }`;
  const loaded = await run(["event-types", "load", "-"], { input });
  expect(loaded.stdout).toBe("2 event types: 1 created, 1 updated, 0 unchanged.\n");
  const listed = (await run(["event-types", "list", "--json"])).stdout;
  expect(listed).toContain('"example":{"n":9007199254740993,"total":1.10}');
  expect(JSON.parse(listed)).toMatchObject([
    { name: "a", description: `Costs $\{price}`, enforce: true },
    { name: "b", description: "Kept", schema: { type: "object" } },
  ]);

  const audited = await server.ok("GET", "/v1/audit-log");
  const again = await run(["event-types", "load", "-", "--json"], { input: listed });
  expect(JSON.parse(again.stdout)).toMatchObject({ created: 0, updated: 0, unchanged: 2 });
  expect(await server.ok("GET", "/v1/audit-log")).toEqual(audited);
});

test("each bad event type is named by its line, and none is stored", async () => {
  const { server, run } = await startWithCli();
  const items = [
    { name: "good" },
    { name: "a", schema: { type: "string" }, example: 1 },
    { name: "b", descripton: "" },
    { name: "good" },
    { description: "" },
    { name: "no good" },
  ];
  const input = `[${items.map((item) => JSON.stringify(item)).join(",\n")}]`;
  const { code, stderr } = await run(["event-types", "load", "-"], { input });
  expect(code).toBe(1);
  expect(stderr.match(/line \d: \w+/g)).toEqual([
    "line 2: example",
    "line 3: descripton",
    "line 4: name",
    "line 5: name",
    "line 6: name",
  ]);
  expect((await server.ok("GET", "/v1/event-types")).data).toEqual([]);
});

test("an API key is created with its scopes and tenant, listed without its text, and revoked", async () => {
  const { server, run } = await startWithCli();
  const scopes = ["events:write", "webhooks:read"];
  const created = await run([
    "keys",
    "create",
    "--scopes",
    scopes.join(),
    "--tenant",
    "acme",
    "--name",
    "CI",
    "--json",
  ]);
  const { id, key: token } = JSON.parse(created.stdout);
  expect(await server.ok("GET", "/v1/me", undefined, { token })).toMatchObject({ scopes, tenant: "acme" });
  const { stdout } = await run(["keys", "list"]);
  expect(stdout).toMatch(new RegExp(`^${id} +hwk_…${token.slice(-4)} +acme .* CI$`, "m"));
  expect((await run(["keys", "revoke", id])).code).toBe(0);
  expect((await server.call("GET", "/v1/me", undefined, { token })).status).toBe(401);
});
