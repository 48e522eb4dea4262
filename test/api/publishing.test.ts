import { once } from "node:events";
import { request } from "node:http";
import { expect, test } from "vitest";
import { ADMIN_TOKEN, eachStore, startReceiver, startServer } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";
import { refusal, T } from "./calls.js";

const sharedServer = shareServer();

const EVENTS = `${T}/events`;
const DATA = '{"b":1, "10":2,"id":9007199254740993,"p":1.10,"e":1e400,"t":"é😀\\u0000\\ud800"}';
const nested = (depth: number) => "[".repeat(depth) + "]".repeat(depth);

eachStore((kind) => {
  test("awkward JSON is unaltered wherever it comes out", async () => {
    const server = await sharedServer(kind);
    const receiver = await startReceiver(500);
    const endpoint = await server.endpoint(receiver.url);
    const id = `a.b:${"x".repeat(251)}`;
    await server.ok("POST", EVENTS, `{"id":"${id}","type":"a","attributes":{"n":1.10},"data": ${DATA} }`);
    await server.settle();
    receiver.answer = 200;
    await server.advance(5);
    await server.ok("POST", `${T}/deliveries/${(await server.deliveries(endpoint))[0].id}/replay`);
    for (const { text } of await receiver.received(3)) expect(text).toContain(`"data":${DATA}}`);
    const { text } = await server.call("GET", `${EVENTS}/${encodeURIComponent(id)}`);
    expect(text).toContain(`"attributes":{"n":1.10},"data":${DATA},`);
  });

  test("concurrent publishes of one id or one key make one event, and tenants are independent", async () => {
    const server = await sharedServer(kind);
    for (const tenant of [T, "/v1/tenants/other"]) await server.ok("PUT", tenant);
    const event = { type: "a", data: 1 };
    const keyed = { headers: { "idempotency-key": "k" } };
    for (const [body, options] of [
      [{ ...event, id: "one" }, {}],
      [event, keyed],
    ]) {
      const answers = await Promise.all(Array.from({ length: 20 }, () => server.call("POST", EVENTS, body, options)));
      expect(answers.map(({ status }) => status).sort()).toEqual([...Array(19).fill(200), 202]);
      expect(new Set(answers.map((answer) => answer.body.id)).size).toBe(1);
      expect((await server.call("POST", EVENTS, { ...body, data: 2 }, options)).status).toBe(409);
      expect((await server.call("POST", "/v1/tenants/other/events", body, options)).status).toBe(202);
    }
    expect((await server.ok("GET", EVENTS)).data).toHaveLength(2);
  });

  test("a bad event of a batch fails alone, and the batch can be sent again under its key", async () => {
    const server = await sharedServer(kind);
    await server.ok("PUT", T);
    const events = [
      '{"tenant":"acme","type":"a","data":1.10}',
      `{"tenant":"acme","type":"a","data":${nested(129)}}`,
      '{"tenant":"nobody","type":"a","data":1}',
      '{"tenant":"_system","type":"a","data":1}',
      '{"tenant":"acme","type":"a\\u0000","data":1}',
      "7",
      '{"tenant":"acme","type":"a","data":1.10,"idempotency_key":"own"}',
    ];
    const send = async () => {
      const headers = { "idempotency-key": "batch" };
      const { results } = await server.ok("POST", "/v1/events/batch", `{"events":[${events}]}`, { headers });
      return results.map((result) => result.error?.status ?? result.duplicate);
    };
    expect(await send()).toEqual([false, 422, 404, 403, 422, 422, false]);
    expect(await send()).toEqual([true, 422, 404, 403, 422, 422, true]);
    expect((await server.ok("GET", EVENTS)).data).toHaveLength(2);
  });

  test("the catalog keeps its numbers, and an enforced schema holds from the next publish on", async () => {
    const server = await sharedServer(kind);
    await server.ok("PUT", T);
    const path = "/v1/event-types/order.paid";
    const publish = () => server.call("POST", EVENTS, { type: "order.paid", data: {} });
    const entry = '"schema":{"required":["id"],"maximum":1.10},"example":{"id":9007199254740993,"t":"\\u0000"}';
    expect((await server.call("PUT", path, `{${entry}}`)).status).toBe(201);
    expect((await publish()).status).toBe(202);
    expect((await server.call("PUT", path, { enforce: true })).text).toContain(entry);
    expect(refusal(await publish())).toEqual([422, "data.id"]);
    expect(refusal(await server.call("PUT", path, { schema: { type: 5 } }))).toEqual([422, "schema"]);
    expect(refusal(await server.call("PUT", path, { example: {} }))).toEqual([422, "example"]);
    await server.ok("DELETE", path);
    expect((await publish()).status).toBe(202);
    expect(refusal(await server.call("PUT", path, { enforce: true }))).toEqual([422, "enforce"]);
    expect((await server.ok("GET", "/v1/event-types")).data).toEqual([]);
  });
});

test("a body is read alike whatever its type, mark, encoding or chunks", async () => {
  const server = await sharedServer("sqlite");
  await server.ok("PUT", T);
  const text = '\r\n{"type":"a",\r\n"data":"é€","occurred_at":"2026-01-31 10:30:00+01:00","id":null}\r\n';
  const utf16 = Buffer.from(`\ufeff${text}`, "utf16le");
  const forms: [string, string | Buffer][] = [
    ["application/x-www-form-urlencoded", text],
    ["not a type", `\ufeff${text}`],
    ["", utf16],
    ["application/json", Buffer.from(utf16).swap16()],
    ['text/plain; charset="windows-1252"', Buffer.from(text.replace("€", "\x80"), "latin1")],
  ];
  const ids = [];
  for (const [type, body] of forms)
    ids.push((await server.ok("POST", EVENTS, body, { headers: { "content-type": type } })).id);

  const upload = request(server.url + EVENTS, { method: "POST", headers: { authorization: `Bearer ${ADMIN_TOKEN}` } });
  for (const byte of Buffer.from(text)) upload.write(Buffer.of(byte));
  const [response] = await once(upload.end(), "response");
  ids.push(JSON.parse(Buffer.concat(await response.toArray()).toString()).id);

  for (const id of ids) {
    expect(await server.ok("GET", `${EVENTS}/${id}`)).toMatchObject({
      data: "é€",
      occurred_at: "2026-01-31T09:30:00.000Z",
    });
  }
});

test("a bad publish is refused by the name of its field or limit, and stores nothing", async () => {
  const server = await startServer("sqlite", { settings: { limits: { event_bytes: 1000, batch_events: 2 } } });
  await server.ok("PUT", T);
  const cases: [body: string | Buffer, status: number, says: string][] = [
    ["", 422, "type: is required"],
    ['{"type":"a"}', 422, "data: is required"],
    ['{"type":1,"data":1}', 422, "type: must be a string"],
    ['{"type":"a","data":1,"data":2}', 422, "data: is given twice"],
    ['{"type":"a","payload":1}', 422, "payload: is not a known field"],
    ['{"type":"a","data":1,"id":"\\u0000"}', 422, "id: must be"],
    ['{"type":"a","data":1,"attributes":[]}', 422, "attributes: must be an object"],
    ['{"type":"a","data":1,"occurred_at":"2026-01-01T00:00:00"}', 422, "occurred_at: has no time zone"],
    ['{"type":"a","data":1,"occurred_at":1e400}', 422, "occurred_at: "],
    [`{"type":"a","data":${nested(129)}}`, 422, "limits.event_depth"],
    [`{"type":"a","data":"${"é".repeat(500)}"}`, 413, "limits.event_bytes"],
    [`{"type":"a","data":"${"x".repeat(60_000)}"}`, 413, "limits.event_bytes"],
    ["[]", 422, "must be a JSON object"],
    ['{"type":"a",\n"data":01}', 400, "line 2"],
    [Buffer.from('{"type":"a","data":"é"}', "latin1"), 400, "not valid UTF-8"],
  ];
  for (const [body, status, says] of cases) {
    expect((await server.call("POST", EVENTS, body)).body).toMatchObject({
      status,
      detail: expect.stringContaining(says),
    });
  }
  const batch = await server.call("POST", "/v1/events/batch", {
    events: Array(3).fill({ tenant: "acme", type: "a", data: 1 }),
  });
  expect(batch.body).toMatchObject({ status: 413, detail: expect.stringContaining("limits.batch_events") });
  expect((await server.ok("GET", EVENTS)).data).toEqual([]);
  await server.ok("POST", EVENTS, `{"type":"a","data":${nested(128)}}`);
  await server.ok("POST", EVENTS, Buffer.from(`{"type":"a","data":"${"x".repeat(998)}"}`, "utf16le"));
});
