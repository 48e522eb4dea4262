import { expect, test } from "vitest";
import { endpointOf, NOW } from "../../test/support/lanes.js";
import { buildTarget } from "../egress/target.js";
import { classifyHttp } from "./http-outcome.js";
import { createWebhookSender } from "./webhook.js";

const OK = { httpStatus: 200, error: null, excerpt: null, retryAfterMs: null };

function send({ select = null, data = '{"a":1,"b":2}', sign = () => ["x-signed", "yes"] } = {}) {
  const requests = [];
  const errors = [];
  const egress = {
    send(request, done) {
      requests.push(request);
      setImmediate(done, OK);
    },
  };
  const context = { egress, clock: { now: () => NOW }, log: { error: (fields) => errors.push(fields.err.message) } };
  const { profile, tenant } = endpointOf();
  const target = buildTarget("https://receiver.example/hook", { headers: [["x-custom", "1"]], credentials: null });
  const sender = createWebhookSender(context, {
    key: 1,
    id: "ep_1",
    profile,
    tenant,
    select: select && (() => select),
    target,
    sign,
    hashSettings: () => 0,
  });
  const event = { id: "evt_1", type: "order.paid", environment: "live", occurredAt: NOW, attributes: null };
  const stored = { seq: 1, createdAt: NOW, event: { ...event, data: Buffer.from(data) } };
  const outcome = new Promise((done) => sender.send([{ stored, attemptCount: 0 }], () => true, done));
  return { requests, errors, outcome };
}

const LARGE = { select: ["a"], data: JSON.stringify({ a: 1, b: "x".repeat(20_000) }) };

test("a request that is quick to build goes out in the same tick", async () => {
  const { requests, outcome } = send();
  expect(requests).toMatchObject([{ path: "/hook", headers: ["x-signed", "yes", "x-custom", "1"] }]);
  expect((await outcome).kind).toBe("delivered");
});

test("a request that is slow to build goes out later", async () => {
  const { requests, outcome } = send(LARGE);
  expect(requests).toEqual([]);
  await outcome;
  expect(JSON.parse(requests[0].body).data).toEqual({ a: 1 });
});

test.each([{}, LARGE])("a request that cannot be built is an outcome, and is logged (%#)", async (options) => {
  const sign = () => {
    throw new Error("no key");
  };
  const { requests, errors, outcome } = send({ ...options, sign });
  expect([(await outcome).kind, requests, errors]).toEqual(["sender_error", [], ["no key"]]);
});

test.each([
  [410, "http_status", "gone"],
  [429, "http_status", "overloaded"],
  [503, "http_status", "overloaded"],
  [500, "http_status", "failed"],
  [null, "connection_refused", "failed"],
  [null, "connect_timeout", "timed_out"],
  [null, "proxy_failed", "sender_outage"],
  [null, "sender_overloaded", "sender_overloaded"],
  [null, "aborted", "aborted"],
])("status %s with the error %s is %s", (httpStatus, code, kind) => {
  expect(classifyHttp({ ...OK, httpStatus, error: { code, message: "" } }).kind).toBe(kind);
});
