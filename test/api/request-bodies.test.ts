import { expect, test } from "vitest";
import { PublishOrder } from "../../src/api/pacing.js";
import { eachStore, startServer } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";
import { portalToken, refusal, T, UNUSED_URL } from "./calls.js";

const sharedServer = shareServer();

eachStore((kind) => {
  test("a name that is given twice is refused by its path, except in an event's data", async () => {
    const server = await startServer(kind, { settings: { compat: ["archie"] } });
    const { path } = await server.endpoint(UNUSED_URL, { status: "paused" });
    const create = (fields: string) => ["POST", `${T}/endpoints`, `{"url":"${UNUSED_URL}","events":["*"],${fields}}`];
    const archie = { headers: { "x-project-id": "acme", environment: "default" } };
    const cases = {
      "policy.ordered": create('"policy":{"ordered":true,"ordered":false}'),
      "policy.breaker.failures": create(String.raw`"policy":{"breaker":{"failures":1,"f\u0061ilures" :2}}`),
      "headers.A": ["PATCH", path, '{"headers":{"A":"1","B":"A","A":"2"}}'],
      "filter.$or.1.n": ["PATCH", path, '{"filter":{"$or":[{"n":[1,2]},{"n":1,"n":2}]}}'],
      "attributes.brand": ["PUT", T, '{"attributes":{"brand":"a","brand":"b"}}'],
      "attributes.a": ["POST", `${T}/events`, '{"type":"a","data":1,"attributes":{"a":1,"a":1}}'],
      "schema.type": ["PUT", "/v1/event-types/a", '{"schema":{"type":"string","type":"number"}}'],
      "filter.n": ["POST", "/api/rest/_webhooks", '{"filter":{"n":1,"n":2}}', archie],
    };
    for (const [field, request] of Object.entries(cases)) {
      expect(refusal(await server.call(...request))).toEqual([422, field]);
    }

    const twice = '{"n":1,"n":2}';
    await server.ok("PUT", "/v1/event-types/a", `{"example":${twice}}`);
    const { id } = await server.ok("POST", `${T}/events`, `{"type":"a","data":${twice},"attributes":{"a":{"a":"a"}}}`);
    expect((await server.call("GET", `${T}/events/${id}`)).text).toContain(twice);
  });
});

test("an enormous field is refused as a whole, and the largest valid ones pass", async () => {
  const server = await sharedServer("sqlite");
  const { path } = await server.endpoint(UNUSED_URL);
  const as = await portalToken(server);
  const names = (count: number) => Array.from({ length: count }, (_, n) => `n${n}`);
  const members = Object.fromEntries(names(60_000).map((name) => [name, 0]));
  for (const body of [{ select: Array(500_000).fill(0) }, { headers: members }, { filter: members }]) {
    expect(refusal(await server.call("PATCH", path, body, as))).toEqual([422, ...Object.keys(body)]);
  }
  expect((await server.call("PATCH", path, members, as)).body.errors).toHaveLength(20);
  expect((await server.call("POST", `${path}/replay`, { since: "1".repeat(70_000) }, as)).status).toBe(413);
  // A pattern that backtracked would take hours over this one.
  const time = `2026-01-01T00:00:00.${"0".repeat(1_000_000)}\nZ`;
  const late = await server.call("POST", `${T}/events`, { type: "a", data: 1, occurred_at: time });
  expect(refusal(late)).toEqual([422, "occurred_at"]);
  expect((await server.call("PATCH", path, { events: names(1000), select: names(1000) }, as)).status).toBe(200);
});

test("a batch gets the same answers, in order, whether it is read at once, in its turn or in a thread", async () => {
  const server = await sharedServer("sqlite");
  await server.ok("PUT", T);
  const events = ['"data":1.10', '"data":2,"id":3', '"data":"é","attributes":{"a":1,"a":2}', '"data":[4],"id":"ID"'];
  for (const padding of [0, 50_000, 500_000]) {
    const list = events.map((fields) => `{"tenant":"acme","type":"a",${fields.replace("ID", `e${padding}`)}}`);
    const text = `{"events":[${list}${" ".repeat(padding)}]}`;
    const { results } = await server.ok("POST", "/v1/events/batch", Buffer.from(text, padding ? "utf16le" : "utf8"));
    const answers = results.map(({ id, error }) => error?.errors[0].path ?? id);
    expect(answers).toEqual([expect.stringMatching(/^evt_/), "id", "attributes.a", `e${padding}`]);
    const broken = await server.call("POST", "/v1/events/batch", `${text}\n}`);
    expect(broken.body).toMatchObject({ status: 400, detail: expect.stringContaining("line 2, column 1") });
  }
  const data = `[${" ".repeat(600_000)}]`;
  await server.ok("POST", `${T}/events`, `{"type":"a","data":${data}}`);
  const rows = await server.db.selectFrom("events").select("data").orderBy("seq").execute();
  expect(rows.map(({ data }) => String(data))).toEqual(["1.10", "[4]", "1.10", "[4]", "1.10", "[4]", data]);
});

test("an owner's bodies are handed over in order, and another owner's do not wait for them", async () => {
  const lines = new PublishOrder();
  const order: string[] = [];
  let finish = (_name: string) => {};
  const slow = new Promise<string>((resolve) => {
    finish = resolve;
  });
  const read = (owner: string, work: () => Promise<string>) => lines.inOrder(owner, work, (name) => order.push(name));
  const own = [
    read("a", () => slow),
    read("a", () => Promise.reject(new Error("bad"))).catch(() => {}),
    read("a", async () => "a2"),
  ];
  await read("b", async () => "b1");
  finish("a1");
  await Promise.all(own);
  expect([order, lines.isReading("a")]).toEqual([["b1", "a1", "a2"], false]);
});
