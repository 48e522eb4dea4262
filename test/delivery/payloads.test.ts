import { createRequire } from "node:module";
import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { eachStore, startReceiver, startServer } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";

const sharedServer = shareServer();

const AWKWARD = [
  '{"b":1,"10":2,"id":9007199254740993,"p":1.10,"e":1e400}',
  '["é😀","\\u0000","\\ud800","\\u00e9\\/"]',
  '{ "spaced" :\t[ 1 ,\r\n-0 ], "a":1, "a":2 }',
  "null",
];

eachStore((kind) => {
  test("no send and no read alters a byte of data", async () => {
    const [server, receiver] = [await sharedServer(kind), await startReceiver(500)];
    const endpoint = await server.endpoint(receiver.url);
    for (const [n, data] of AWKWARD.entries()) {
      await server.ok("POST", "/v1/tenants/acme/events", `{"type":"t","id":"e${n}","data":${data}}`);
    }
    await server.settle();
    receiver.answer = 200;
    await server.advance(5);
    for (const { id } of await server.deliveries(endpoint))
      await server.ok("POST", `/v1/tenants/acme/deliveries/${id}/replay`);
    await server.settle();
    for (const [n, data] of AWKWARD.entries()) {
      const bodies = receiver.requests
        .filter(({ headers }) => headers["webhook-id"] === `e${n}`)
        .map(({ text }) => text);
      expect(bodies.map((text) => text.slice(text.indexOf('"data":') + 7, -1))).toEqual([data, data, data]);
      expect((await server.call("GET", `/v1/tenants/acme/events/e${n}`)).text).toContain(`"data":${data}`);
    }
  });

  test("GitHub's real payloads all arrive unchanged, and pass the official verifier", async () => {
    const definitions = createRequire(import.meta.url)("@octokit/webhooks-examples");
    const payloads = definitions.flatMap(({ name, examples }) =>
      examples.map((data) => [name, JSON.stringify(data, null, 1)]),
    );
    const [server, receiver] = [await sharedServer(kind), await startReceiver()];
    const { secret } = await server.endpoint(receiver.url);
    for (let start = 0; start < payloads.length; start += 50) {
      const publish = ([type, data], n) =>
        server.ok("POST", "/v1/tenants/acme/events", `{"id":"${start + n}","type":"${type}","data":${data}}`);
      await Promise.all(payloads.slice(start, start + 50).map(publish));
    }
    await server.settle();
    expect(payloads.length).toBeGreaterThan(300);
    expect(new Set(receiver.requests.map(({ headers }) => headers["webhook-id"])).size).toBe(payloads.length);
    expect(receiver.requests).toHaveLength(payloads.length);
    for (const { text, headers } of receiver.requests) {
      const [type, data] = payloads[Number(headers["webhook-id"])];
      expect(new Webhook(secret).verify(text, headers).type).toBe(type);
      expect(text.endsWith(`"data":${data}}`)).toBe(true);
    }
  });

  test("subscriptions, environments and filters pick the endpoints, and select cuts each one's own copy", async () => {
    const [server, receiver] = [await sharedServer(kind), await startReceiver()];
    await server.endpoint(`${receiver.url}all`);
    await server.endpoint(`${receiver.url}selected`, { events: ["order.*"], select: ["id"] });
    await server.endpoint(`${receiver.url}exact`, { events: ["order.paid"] });
    await server.endpoint(`${receiver.url}other-type`, { events: ["order", "orders.*", "order.paid.*"] });
    await server.endpoint(`${receiver.url}other-environment`, { environment: "staging" });
    for (const id of ["9007199254740992", "9007199254740993"]) {
      await server.ok(
        "POST",
        "/v1/tenants/acme/endpoints",
        `{"url":"${receiver.url}${id}","events":["*"],"filter":{"id":${id}}}`,
      );
    }
    const whole = '{"id":9007199254740993,"p":1.10}';
    expect(await server.ok("POST", "/v1/tenants/acme/events", `{"type":"order.paid","data":${whole}}`)).toMatchObject({
      deliveries: 4,
    });
    await server.settle();
    expect(
      Object.fromEntries(receiver.requests.map(({ path, text }) => [path, /"data":(.*)}$/.exec(text)[1]])),
    ).toEqual({
      "/all": whole,
      "/selected": '{"id":9007199254740993}',
      "/exact": whole,
      "/9007199254740993": whole,
    });
  });

  test("select cuts a large event too, in order, with a signature over what is sent", async () => {
    const [server, receiver] = [await sharedServer(kind), await startReceiver()];
    const { secret } = await server.endpoint(receiver.url, { select: ["n"], policy: { ordered: true } });
    for (const [n, length] of [50_000, 1, 50_000].entries())
      await server.publish({ data: { n, rest: "x".repeat(length) } });
    const requests = await receiver.received(3);
    const verified = requests.map(({ text, headers }) => new Webhook(secret).verify(text, headers).data);
    expect(verified).toEqual([{ n: 0 }, { n: 1 }, { n: 2 }]);
  });

  test("credentials in the URL become Basic auth, and the query and custom headers go as they were given", async () => {
    const [server, receiver] = [await sharedServer(kind), await startReceiver()];
    const path = `/h?sp=%2Fa&sig=a+b%3D&x&long=${"a".repeat(1000)}`;
    await server.endpoint(`http://u:p%40ss@127.0.0.1:${receiver.port}${path}`, { headers: { "X-Team": "blue" } });
    await server.publish();
    expect(await receiver.received(1)).toMatchObject([
      { path, headers: { authorization: "Basic dTpwQHNz", "x-team": "blue" } },
    ]);
  });

  test("an address that was allowed at registration is refused when it no longer is", async () => {
    const [first, receiver] = await Promise.all([startServer(kind), startReceiver()]);
    const endpoint = await first.endpoint(receiver.url);
    await first.close();
    const second = await startServer(first.storage, { settings: { allowNetworks: [] } });
    await second.publish();
    await second.settle();
    expect(receiver.requests).toEqual([]);
    expect((await second.deliveries(endpoint))[0].error.message).toContain("HOOKWRIGHT_ALLOW_NETWORKS");
  });
});
