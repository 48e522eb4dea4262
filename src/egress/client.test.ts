import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { expect, test, vi } from "vitest";
import { requestTo, startEgress, TIMEOUT_MS } from "../../test/support/egress.js";
import { listen, listenRaw } from "../../test/support/sockets.js";
import { DEFAULT_LIMITS } from "../domain/limits.js";
import { createAddressPolicy } from "./address-policy.js";
import { checkCustomHeaders } from "./custom-headers.js";
import { parseEndpointUrl } from "./endpoint-url.js";
import { buildTarget } from "./target.js";

const OK = "HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n";
const DELIVERED = { httpStatus: 200, error: null };
const failed = (code) => ({ httpStatus: null, error: { code } });

/** Answers 200 to all but `/hang`, and keeps what it was sent. */
async function startReceiver() {
  const requests = [];
  const server = createServer(async (request, response) => {
    requests.push({ url: request.url, headers: request.headers, body: await text(request) });
    if (request.url !== "/hang") response.end();
  });
  return { ...(await listen(server)), requests };
}

test.each(["/h?sp=%2Fa&sig=a+b%3D&x", "/h?", "/h?a='b'&c[]=%zz", `/${"a".repeat(1000)}`])(
  "what was saved reaches the receiver unchanged, with Basic auth (%#)",
  async (path) => {
    const receiver = await startReceiver();
    const host = `my_host.test:${receiver.port}`;
    const policy = createAddressPolicy(["127.0.0.0/8"]);
    const { url, credentials } = parseEndpointUrl(`http://u:p%40ss@${host}${path}`, policy, DEFAULT_LIMITS);
    const printable = String.fromCharCode(...Array.from({ length: 94 }, (_, index) => 33 + index));
    const headers = checkCustomHeaders({ "X-Key": printable }, new Set(), DEFAULT_LIMITS);
    const target = buildTarget(url, { headers, credentials });

    const outcome = await startEgress().post(target.origin, { ...target, body: Buffer.from('"é😀"') });
    expect(outcome).toMatchObject(DELIVERED);
    expect(receiver.requests).toMatchObject([
      { url: path, body: '"é😀"', headers: { host, authorization: "Basic dTpwQHNz", "x-key": printable } },
    ]);
  },
);

test("requests sent one from another's callback share a socket, and no callback is synchronous", async () => {
  const receiver = await startReceiver();
  const { egress } = startEgress();
  const outcomes = [];
  await new Promise((finish) => {
    const next = () => {
      let returned = false;
      egress.send(requestTo(receiver.origin), (outcome) => {
        outcomes.push(returned && outcome.httpStatus);
        if (outcomes.length < 300) next();
        else finish();
      });
      returned = true;
    };
    next();
  });
  expect(outcomes).toEqual(Array(300).fill(200));
  expect(receiver.sockets).toHaveLength(1);
});

test("a request does not wait behind those that hang on the same origin, and the deadline frees them all", async () => {
  const receiver = await startReceiver();
  const { post, clock } = startEgress();
  const hanging = Array.from({ length: 200 }, () => post(receiver.origin, { path: "/hang" }));
  expect(await post(receiver.origin)).toMatchObject(DELIVERED);
  await vi.waitFor(() => expect(receiver.requests).toHaveLength(201), 10_000);
  clock.advance(TIMEOUT_MS);
  expect(await Promise.all(hanging)).toMatchObject(Array(200).fill(failed("timeout")));
  await vi.waitFor(() => expect(receiver.open()).toBe(1), 10_000);
});

test("a thousand origins each keep their socket", async () => {
  const receiver = await listenRaw((socket) => socket.write(OK));
  const { post } = startEgress();
  const round = () => Array.from({ length: 1000 }, (_, index) => post(`http://r${index}.test:${receiver.port}`));
  await Promise.all(round());
  expect(await Promise.all(round())).toMatchObject(Array(1000).fill(DELIVERED));
  expect(receiver.sockets).toHaveLength(1000);
});

test("past the bound on idle sockets, the one idle longest is closed", async () => {
  const receiver = await startReceiver();
  const { post } = startEgress({ maxIdleSockets: 2 });
  for (const name of ["a", "b", "a", "c", "a"]) await post(`http://${name}.test:${receiver.port}`);
  await vi.waitFor(() => expect(receiver.sockets.map((socket) => socket.destroyed)).toEqual([false, true, false]));
});

test.each(["destroy", "resetAndDestroy"])(
  "a kept-alive socket that meets %s is replaced, and the request resent",
  async (how) => {
    const receiver = await listenRaw((socket, turn) => (turn === 0 ? socket.write(OK) : socket[how]()));
    const { post } = startEgress();
    await Promise.all([post(receiver.origin), post(receiver.origin)]);
    expect(await post(receiver.origin)).toMatchObject(DELIVERED);
    expect(receiver.sockets.map((socket) => socket.bytesWritten)).toEqual(Array(3).fill(OK.length));
  },
);

test("a socket that closed while idle costs the next request nothing", async () => {
  const receiver = await startReceiver();
  const { post } = startEgress();
  await post(receiver.origin);
  receiver.sockets[0].destroy();
  expect(await post(receiver.origin)).toMatchObject(DELIVERED);
  expect(receiver.requests).toHaveLength(2);
});

test("a request is resent only once", async () => {
  let seen = 0;
  const receiver = await listenRaw((socket) => (seen++ === 0 ? socket.write(OK) : socket.destroy()));
  const { post } = startEgress();
  await post(receiver.origin);
  expect(await post(receiver.origin)).toMatchObject(failed("connection_closed"));
  expect(seen).toBe(3);
});

test("a request is not resent once the receiver has begun to answer", async () => {
  const receiver = await listenRaw((socket, turn) => (turn ? socket.end("HTTP/1.1 100 Go\r\n\r\n") : socket.write(OK)));
  const { post } = startEgress();
  await post(receiver.origin);
  expect(await post(receiver.origin)).toMatchObject(failed("connection_closed"));
  expect(receiver.sockets).toHaveLength(1);
});

test("a request that is no longer wanted is not written, on a new socket or a kept one", async () => {
  const receiver = await startReceiver();
  const { post } = startEgress();
  const unwanted = { path: "/unwanted", stillWanted: () => false };
  expect(await post(receiver.origin, unwanted)).toMatchObject(failed("aborted"));
  await post(receiver.origin);
  expect(await post(receiver.origin, unwanted)).toMatchObject(failed("aborted"));
  await post(receiver.origin);
  expect(receiver.requests.map((request) => request.url)).toEqual(["/hook", "/hook"]);
});

test("a request that cannot be made is an outcome, not an exception", async () => {
  const receiver = await startReceiver();
  const { post } = startEgress();
  expect(await post("not an origin")).toMatchObject(failed("sender_error"));
  expect(await post(receiver.origin, { headers: ["x", "a\r\nb"] })).toMatchObject(failed("sender_error"));
  expect(receiver.requests).toEqual([]);
});

test("closing aborts each request in flight once, closes every socket, and aborts later requests", async () => {
  const receiver = await startReceiver();
  const { egress, post, clock } = startEgress();
  const done = vi.fn();
  egress.send(requestTo(receiver.origin, { path: "/hang" }), done);
  await post(receiver.origin);
  egress.send(requestTo(`http://connecting.test:${receiver.port}`), done);
  await egress.close();
  clock.advance(TIMEOUT_MS);
  expect(await post(receiver.origin)).toMatchObject(failed("aborted"));
  await vi.waitFor(() => expect(receiver.open()).toBe(0));
  expect(done.mock.calls).toMatchObject([[failed("aborted")], [failed("aborted")]]);
});
