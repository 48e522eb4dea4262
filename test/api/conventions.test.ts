import { connect } from "node:net";
import { expect, test } from "vitest";
import { eachStore, startReceiver, startServer, until } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";
import { refusal, T, UNUSED_URL } from "./calls.js";

const sharedServer = shareServer();

eachStore((kind) => {
  test("NUL and lone surrogates are refused by field, in bodies, paths and queries", async () => {
    const server = await sharedServer(kind);
    const { path } = await server.endpoint(UNUSED_URL);
    for (const text of ["a\u0000", "a\ud800"]) {
      expect(refusal(await server.call("PUT", T, { name: text }))).toEqual([422, "name"]);
      expect(refusal(await server.call("PATCH", path, { description: text }))).toEqual([422, "description"]);
      expect(refusal(await server.call("PATCH", path, { select: [text] }))).toEqual([422, "select.0"]);
      expect(refusal(await server.call("POST", "/v1/api-keys", { scopes: ["events:write"], tenant: text }))).toEqual([
        422,
        "tenant",
      ]);
    }
    expect(refusal(await server.call("GET", "/v1/tenants/a%00"))).toEqual([422, "tenant"]);
    expect(refusal(await server.call("GET", `${T}/events/%00`))).toEqual([422, "id"]);
    expect(refusal(await server.call("GET", "/v1/tenants?search=%00"))).toEqual([422, "search"]);
    expect(refusal(await server.call("GET", `${T}/events/%ED%A0%80`))).toEqual([400]);
    expect(refusal(await server.call("POST", "/v1/tenants/a%00/events", { type: "a", data: 1 }))).toEqual([404]);
  });
});

test("a validation error names each field in plain words, and nothing is coerced", async () => {
  const server = await sharedServer("sqlite");
  await server.ok("PUT", T);
  const policy = { jitter: "0.1", timeout_seconds: 0, breaker: { failures: 1.5, x: 1 }, disable_after: 3 };
  const body = { events: ["a b"], description: 5, status: "on", headers: { A: false }, filter: [], policy };
  const { headers, body: problem } = await server.call("POST", `${T}/endpoints`, body);
  expect(headers["content-type"]).toMatch(/^application\/problem\+json/);
  expect(problem).toMatchObject({ status: 422, code: "invalid", request_id: headers["x-request-id"] });
  expect(Object.fromEntries(problem.errors.map(({ path, message }) => [path, message]))).toEqual({
    url: "is required",
    "events.0": "must be an event type, *, or a prefix such as order.*",
    description: "must be a string or null",
    status: "must be active or paused",
    "headers.A": "must be a string or true",
    filter: "must be an object or null",
    "policy.jitter": "must be a number or null",
    "policy.timeout_seconds": "must be more than 0",
    "policy.breaker.failures": "must be a whole number",
    "policy.breaker.x": "is not a known field. Use failures, cooldown_seconds.",
    "policy.disable_after": "must be an object or null",
  });
  for (const [text, field] of [
    ['{"name":"a","name":"b"}', "name"],
    ['{"__proto__":{}}', "__proto__"],
    [`{"name":${"[".repeat(50_000)}${"]".repeat(50_000)}}`, "name"],
  ]) {
    expect(refusal(await server.call("PUT", T, text))).toEqual([422, field]);
  }
});

test("what is refused before any route sees it is a problem too", async () => {
  const server = await sharedServer("sqlite");
  const code = async (...args) => (await server.call(...args)).body.code;
  expect(await code("GET", "/nowhere")).toBe("no_route");
  expect(await code("GET", "/v1/tenants/%zz")).toBe("malformed");
  expect(await code("GET", `/v1/tenants/${"x".repeat(1000)}`)).toBe("not_found");
  expect(await code("GET", `/v1/tenants?search=${"x".repeat(20_000)}`)).toBe("too_large");
  expect(await code("PUT", T, "{}", { headers: { "content-encoding": "gzip" } })).toBe("unsupported_encoding");
  const socket = connect(Number(new URL(server.url).port), "127.0.0.1").end("not HTTP\r\n\r\n");
  expect((await socket.toArray()).join("")).toMatch(/^HTTP\/1.1 400 .*"code":"malformed"/s);
});

test("a stopping server answers a request in progress, and does not wait for its connection's keep-alive", async () => {
  const server = await startServer("sqlite", { settings: { drainSeconds: 600 } });
  const receiver = await startReceiver("hang");
  const answer = server.ok("POST", `${(await server.endpoint(receiver.url)).path}/test`);
  await receiver.received(1);
  const closed = server.close();
  await until(() => !server.app.api.server.listening);
  receiver.release();
  expect((await answer).status).toBe("delivered");
  await closed;
});
