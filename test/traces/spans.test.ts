import { expect, test } from "vitest";
import { eachStore, startReceiver, startServer } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";
import { api, CALLER_ID, registerSdk, TRACE_ID, TRACEPARENT } from "./sdk.js";

const sharedServer = shareServer();
const EVENTS = "/v1/tenants/acme/events";
const EVENT = { type: "order.paid", data: { n: 1 } };
const FAILED = { code: api.SpanStatusCode.ERROR };
const NOT_FAILED = { code: api.SpanStatusCode.UNSET };

const tracedBy = (traceparent: string) => ({ headers: { traceparent } });

async function setUp(answer = 200) {
  const [server, receiver] = await Promise.all([sharedServer("sqlite"), startReceiver(answer)]);
  return { server, receiver, endpoint: await server.endpoint(receiver.url), sdk: registerSdk() };
}

eachStore((kind) => {
  test("a publish, its attempt, a retry by another node and a replay are spans of the caller's trace", async () => {
    const [first, receiver, sdk] = [await startServer(kind), await startReceiver(500), registerSdk()];
    const endpoint = await first.endpoint(receiver.url);
    const { id } = await first.ok("POST", EVENTS, EVENT, tracedBy(TRACEPARENT));
    await sdk.attempts(1);
    await first.settle();
    await first.close();

    receiver.answer = 204;
    first.clock.advance(60_000);
    const second = await startServer(first.storage, { clock: first.clock });
    await sdk.attempts(2);
    await second.settle();
    const [delivery] = await second.deliveries(endpoint);
    await second.ok("POST", `/v1/tenants/acme/deliveries/${delivery.id}/replay`);
    const attempts = await sdk.attempts(3);

    const [publish] = sdk.publishes();
    expect(publish).toMatchObject({ name: "publish order.paid", traceId: TRACE_ID, parentId: CALLER_ID });
    expect(publish.attributes).toEqual({
      "messaging.system": "hookwright",
      "messaging.operation.name": "publish",
      "messaging.operation.type": "send",
      "messaging.destination.name": "order.paid",
      "messaging.message.id": id,
      "messaging.message.body.size": 7,
      "hookwright.tenant.id": "acme",
      "hookwright.event.deliveries": 1,
      "hookwright.event.duplicate": false,
    });
    const child = { name: "POST", traceId: TRACE_ID, parentId: publish.spanId };
    expect(attempts).toMatchObject([
      { ...child, status: FAILED, attributes: { "error.type": "500", "hookwright.attempt.outcome": "failed" } },
      { ...child, status: NOT_FAILED },
      { ...child, status: NOT_FAILED, attributes: { "hookwright.attempt.number": 3 } },
    ]);
    expect(attempts[1].attributes).toEqual({
      "http.request.method": "POST",
      "http.request.resend_count": 1,
      "http.response.status_code": 204,
      "url.scheme": "http",
      "server.address": "127.0.0.1",
      "server.port": receiver.port,
      "messaging.destination.name": "order.paid",
      "messaging.message.id": id,
      "hookwright.tenant.id": "acme",
      "hookwright.endpoint.id": endpoint.id,
      "hookwright.delivery.id": delivery.id,
      "hookwright.attempt.number": 2,
      "hookwright.attempt.outcome": "delivered",
    });
    expect(receiver.requests.filter(({ headers }) => headers.traceparent)).toEqual([]);
  });
});

test("each event of a batch has a span, however large the batch, and a refused one is marked as failed", async () => {
  const { server, sdk } = await setUp();
  const large = { tenant: "acme", type: "order.paid", data: "x".repeat(200_000) };
  const events = [large, { ...EVENT, tenant: "acme" }, { ...EVENT, tenant: "nobody" }];
  await server.ok("POST", "/v1/events/batch", { events }, tracedBy(TRACEPARENT));
  const attempts = await sdk.attempts(2);
  const publishes = sdk.publishes();
  expect(publishes).toMatchObject(Array(3).fill({ traceId: TRACE_ID, parentId: CALLER_ID }));
  expect(publishes.filter(({ status }) => status.code === FAILED.code)).toMatchObject([
    { attributes: { "error.type": "not_found", "hookwright.tenant.id": "nobody" } },
  ]);
  for (const { parentId, attributes } of attempts) {
    const parent = publishes.find(({ spanId }) => spanId === parentId);
    expect(parent.attributes["messaging.message.id"]).toBe(attributes["messaging.message.id"]);
  }
});

test("a test event and its attempt join the trace of the request that asked for it", async () => {
  const { server, endpoint, sdk } = await setUp();
  await server.ok("POST", `${endpoint.path}/test`, {}, tracedBy(TRACEPARENT));
  const [[publish], attributes] = [sdk.publishes(), { "hookwright.event.test": true }];
  expect(publish).toMatchObject({ traceId: TRACE_ID, parentId: CALLER_ID, attributes });
  expect(await sdk.attempts(1)).toMatchObject([{ traceId: TRACE_ID, parentId: publish.spanId, attributes }]);
});

test("a trace that the caller did not sample gets no spans, not even for a retry", async () => {
  const { server, receiver, sdk } = await setUp(500);
  await server.ok("POST", EVENTS, EVENT, tracedBy(`00-${TRACE_ID}-${CALLER_ID}-00`));
  await receiver.received(1);
  await server.settle();
  await server.advance(60);
  await receiver.received(2);
  await server.settle();
  expect(sdk.all()).toEqual([]);
});

test("a malformed header is ignored, and the publish starts a trace", async () => {
  const { server, sdk } = await setUp();
  await server.ok("POST", EVENTS, EVENT, tracedBy(`${TRACEPARENT}'; --`));
  const [[attempt], [publish]] = [await sdk.attempts(1), sdk.publishes()];
  expect(publish.parentId).toBeUndefined();
  expect(publish.traceId).not.toBe(TRACE_ID);
  expect(attempt).toMatchObject({ traceId: publish.traceId, parentId: publish.spanId });
});

test("a duplicate in another trace stays a duplicate, and retries stay in the first trace", async () => {
  const { server, sdk } = await setUp(500);
  const [event, otherTrace] = [{ ...EVENT, id: "once" }, "1".repeat(32)];
  await server.ok("POST", EVENTS, event, tracedBy(TRACEPARENT));
  const again = await server.call("POST", EVENTS, event, tracedBy(`00-${otherTrace}-${CALLER_ID}-01`));
  expect(again).toMatchObject({ status: 200, body: { duplicate: true } });
  expect(sdk.publishes()[1]).toMatchObject({ traceId: otherTrace, attributes: { "hookwright.event.duplicate": true } });
  await sdk.attempts(1);
  await server.settle();
  await server.advance(60);
  expect(await sdk.attempts(2)).toMatchObject([{ traceId: TRACE_ID }, { traceId: TRACE_ID }]);
});

test("no span holds a payload, a credential, a URL's path or query, a response or a refused name", async () => {
  const [server, receiver, sdk] = [await sharedServer("sqlite"), await startReceiver("hang"), registerSdk()];
  const url = `http://hush-user:hush-password@127.0.0.1:${receiver.port}/hush-path?key=hush-query`;
  const { secret } = await server.endpoint(url, { headers: { "x-api-key": "hush-header" } });
  await server.endpoint(url);
  const event = { ...EVENT, data: "hush-data", attributes: { note: "hush-attribute" } };
  await server.ok("POST", EVENTS, event, { headers: { "idempotency-key": "hush-key", tracestate: "a=hush-state" } });
  await server.call("POST", "/v1/events/batch", { events: [{ ...event, tenant: "hush tenant", type: "hush type" }] });
  const [answered, dropped] = await receiver.received(2);
  answered.response.writeHead(400, "hush-reason", { "x-why": "hush-why" }).end("hush-response");
  dropped.response.destroy();

  const errors = (await sdk.attempts(2)).map(({ attributes }) => attributes["error.type"]);
  expect(errors.toSorted()).toEqual(["400", "connection_closed"]);
  expect(sdk.publishes()).toHaveLength(2);
  expect(JSON.stringify(sdk.all())).not.toContain("hush");
  expect(JSON.stringify(sdk.all())).not.toContain(secret);
});

test("with propagate_traces a receiver gets the attempt's span, unless its endpoint sets that header", async () => {
  const server = await startServer("sqlite", { settings: { propagateTraces: true } });
  const [plain, custom] = await Promise.all([startReceiver(), startReceiver()]);
  await server.endpoint(plain.url);
  await server.endpoint(custom.url, { headers: { TraceParent: "its own" } });

  // With no SDK, the publisher's header is passed on as it is.
  await server.ok("POST", EVENTS, EVENT, tracedBy(TRACEPARENT));
  await plain.received(1);
  await server.publish();
  expect((await plain.received(2)).map(({ headers }) => headers.traceparent)).toEqual([TRACEPARENT, undefined]);
  await custom.received(2);
  await server.settle();

  const sdk = registerSdk();
  await server.ok("POST", EVENTS, EVENT, tracedBy(TRACEPARENT));
  const { spanId } = (await sdk.attempts(2)).find(({ attributes }) => attributes["server.port"] === plain.port);
  expect(plain.requests[2].headers.traceparent).toBe(`00-${TRACE_ID}-${spanId}-01`);
  expect(custom.requests.map(({ headers }) => headers.traceparent)).toEqual(Array(3).fill("its own"));
});

test("an event from before tracing was on stores no context, and its retry starts a trace", async () => {
  const [server, receiver] = await Promise.all([sharedServer("sqlite"), startReceiver(500)]);
  await server.endpoint(receiver.url);
  await server.ok("POST", EVENTS, EVENT, tracedBy(TRACEPARENT));
  await receiver.received(1);
  await server.settle();
  const sdk = registerSdk();
  await server.advance(60);
  expect(await sdk.attempts(1)).toMatchObject([{ parentId: undefined }]);
});

test.each(["onStart", "onEnd"])("an SDK that throws in %s costs no webhook", async (hook) => {
  const [server, receiver] = await Promise.all([sharedServer("sqlite"), startReceiver()]);
  const endpoint = await server.endpoint(receiver.url);
  registerSdk({
    [hook]() {
      throw new Error("The application's processor is broken");
    },
  });
  await server.publish();
  await receiver.received(1);
  await server.settle();
  expect(await server.deliveries(endpoint)).toMatchObject([{ status: "delivered" }]);
});
