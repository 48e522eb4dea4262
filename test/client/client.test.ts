import { expect, test } from "vitest";
import { createClient, HookwrightError, rawJson, rawOf } from "../../src/sdk/client/index.js";
import { ADMIN_TOKEN, startReceiver } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";

const sharedServer = shareServer();

const EXACT = '{"b":1,"10":2, "id":9007199254740993,"p":1.10,"e":1e400,"s":"\\u00e9\\ud800 ],\\"data\\":\\\\"}';

async function start() {
  const server = await sharedServer("sqlite");
  const client = createClient({ url: `${server.url}/`, token: ADMIN_TOKEN });
  await client.tenants.put("acme");
  return { server, client };
}

test("data keeps its bytes on the way to the receiver and back through the client", async () => {
  const { client } = await start();
  const receiver = await startReceiver();
  await client.endpoints.create("acme", { url: receiver.url, events: ["*"] });
  const { id } = await client.events.publish("acme", { type: "order.paid", data: rawJson(Buffer.from(EXACT)) });

  expect((await receiver.received(1))[0]?.text).toContain(EXACT);
  const event = await client.events.get("acme", id);
  expect(rawOf(event, "data").text).toBe(EXACT);
  expect(event.data).toMatchObject({ b: 1 });
  expect(() => rawOf({ ...event }, "data")).toThrow("not a copy");
});

test("a bigint and a listed filter keep their digits", async () => {
  const { client } = await start();
  for (const n of [9007199254740993n, 9007199254740995n]) {
    await client.endpoints.create("acme", { url: "http://127.0.0.1:1/", events: ["*"], filter: { n } });
  }
  const filters = (await client.endpoints.list("acme").toArray()).map((each) => rawOf(each, "filter").text);
  expect(filters).toEqual(['{"n":9007199254740995}', '{"n":9007199254740993}']);
});

test("what JSON cannot hold, or would hold as something else, is refused before it is sent", async () => {
  const { client } = await start();
  const circle: Record<string, unknown> = {};
  circle.self = circle;
  for (const data of [{ total: Number.NaN }, new Map([[1, 2]]), circle]) {
    await expect(client.events.publish("acme", { type: "a", data })).rejects.toThrow("JSON cannot hold");
  }
  expect(() => rawJson('1,"type":"other"')).toThrow(SyntaxError);
  expect(() => rawJson(Buffer.from([0x22, 0xff, 0x22]))).toThrow(TypeError);
  await expect(client.endpoints.revoke("acme", "..")).rejects.toThrow("id must be a string");
  expect((await client.events.list("acme")).data).toEqual([]);
});

test("a list is one page when awaited, and every item when looped over, past empty pages", async () => {
  const { server, client } = await start();
  await client.events.publish("acme", { type: "rare", id: "the-one", data: null });
  await server.publishMany(5200);

  expect((await client.events.list("acme", { limit: 3, since: new Date(0) })).data).toHaveLength(3);
  const rare = client.events.list("acme", { type: "rare" });
  expect(await rare).toMatchObject({ data: [], next_cursor: expect.any(String) });
  expect((await rare.toArray()).map(({ id }) => id)).toEqual(["the-one"]);
});

test("a refusal carries its code, its fields and its request id", async () => {
  const { client } = await start();
  const options = { headers: { "x-request-id": "mine-1" } };
  const error = await client.endpoints.create("acme", { url: "nonsense", events: ["*"] }, options).catch((e) => e);
  expect(error).toBeInstanceOf(HookwrightError);
  expect(error).toMatchObject({ status: 422, code: "invalid", requestId: "mine-1", transient: false });
  expect(error.errors[0].path).toBe("url");
});

test("a publish whose answer is lost is tried again, and stored once", async () => {
  const { server } = await start();
  let tries = 0;
  const client = createClient({
    url: server.url,
    token: async () => ADMIN_TOKEN,
    maxWaitSeconds: 0,
    async fetch(url, init) {
      const response = await fetch(url, init);
      if (++tries % 2 === 1) throw new TypeError("fetch failed");
      return response;
    },
  });
  const event = { type: "order.paid", data: 1 };
  await client.events.publish("acme", event);
  await client.events.publish("acme", event);
  await client.events.publishBatch([1, 2].map(() => ({ tenant: "acme", ...event })));

  expect(tries).toBe(6);
  expect((await server.ok("GET", "/v1/tenants/acme/events")).data).toHaveLength(4);
});

test("an answer with no body resolves, and an API key is held to its scopes", async () => {
  const { server, client } = await start();
  const { id, key } = await client.apiKeys.create({ scopes: ["events:write"], tenant: "acme" });
  const publisher = createClient({ url: server.url, token: key });
  expect(await publisher.me()).toMatchObject({ kind: "api_key", tenant: "acme" });
  await expect(publisher.endpoints.list("acme")).rejects.toMatchObject({ code: "forbidden" });
  expect(await client.apiKeys.revoke(id)).toBeUndefined();
  await expect(publisher.me()).rejects.toMatchObject({ code: "unauthorized" });
});
