import { createServer } from "node:http";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { startEgress, TIMEOUT_MS } from "../../test/support/egress.js";
import { listen, listenRaw } from "../../test/support/sockets.js";

const OK = "HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nok";
const DELIVERED = { httpStatus: 200, error: null };

async function answeredWith(status, headers, body, request = {}) {
  const receiver = await listen(createServer((_, response) => response.writeHead(status, headers).end(body)));
  return startEgress().post(receiver.origin, request);
}

test("a 200 with 5 MB is delivered once, with the first 4 KiB kept", async () => {
  const handle = vi.fn((_, response) => response.end(Buffer.alloc(5_000_000, "a")));
  const receiver = await listen(createServer(handle));
  const outcome = await startEgress().post(receiver.origin);
  expect(outcome).toEqual({ ...DELIVERED, excerpt: "a".repeat(4096), retryAfterMs: null });
  expect(handle).toHaveBeenCalledOnce();
});

test.each([
  ["gzip", { "Content-Encoding": "gzip" }, gzipSync("thanks"), "thanks"],
  ["text wrongly called gzip", { "Content-Encoding": "gzip" }, "thanks", "thanks"],
  ["binary", {}, Buffer.from([0x61, 0, 0xff, 0x62]), "a\ufffdb"],
  ["nothing", {}, "", null],
])("a 200 with %s is delivered, with a readable excerpt", async (_, headers, body, excerpt) => {
  expect(await answeredWith(200, headers, body)).toMatchObject({ ...DELIVERED, excerpt });
});

test("a long page of short lines keeps its first lines as the excerpt", async () => {
  const outcome = await answeredWith(500, {}, "line\n".repeat(10_000));
  expect(outcome).toMatchObject({ httpStatus: 500, excerpt: expect.stringMatching(/^(line\n){400}/) });
});

test("a 200 whose body never ends is delivered, and frees its socket before the deadline", async () => {
  const receiver = await listen(createServer((_, response) => response.write("so far hunt")));
  const outcome = await startEgress().post(receiver.origin, { redact: ["hunter2"] });
  expect(outcome).toMatchObject({ ...DELIVERED, excerpt: "so far " });
  await vi.waitFor(() => expect(receiver.open()).toBe(0));
});

test("headers that come at one byte a second time out at the deadline", async () => {
  const receiver = await listenRaw((socket) => socket.write("HTTP/1.1 200 OK\r\nx: "));
  const { post, clock } = startEgress();
  const done = vi.fn();
  const outcome = post(receiver.origin).finally(done);
  await vi.waitFor(() => expect(receiver.sockets[0].bytesWritten).toBeGreaterThan(0));
  for (let elapsed = 0; elapsed < TIMEOUT_MS; elapsed += 1000) {
    await new Promise((written) => receiver.sockets[0].write("a", () => setImmediate(written)));
    expect(done).not.toHaveBeenCalled();
    clock.advance(1000);
  }
  expect(await outcome).toMatchObject({ error: { code: "timeout", message: expect.stringContaining("15 s") } });
  await vi.waitFor(() => expect(receiver.open()).toBe(0));
});

test.each([100, 102, 103, 199])(
  "after an interim %i the final status decides, on a socket that is kept",
  async (code) => {
    const interim = `HTTP/1.1 ${code} Wait\r\nlink: </a>\r\n\r\n`;
    const failed = "HTTP/1.1 500 No\r\ncontent-length: 0\r\n\r\n";
    const receiver = await listenRaw((socket, turn) => socket.write(interim + interim + (turn ? failed : OK)));
    const { post } = startEgress();
    expect(await post(receiver.origin)).toMatchObject({ ...DELIVERED, excerpt: "ok" });
    expect(await post(receiver.origin)).toMatchObject({ httpStatus: 500, error: { code: "http_error" } });
    expect(receiver.sockets).toHaveLength(1);
  },
);

test.each([301, 302, 307, 308])("a %i is a failure that shows Location, whose target sees nothing", async (status) => {
  const target = await listen(createServer());
  const location = `${target.origin}/new?$&key=`;
  const { error } = await answeredWith(status, { location: `${location}hunter2` }, "", { redact: ["hunter2"] });
  expect(error).toEqual({ code: "redirect", message: expect.stringContaining(`${location}[redacted]`) });
  expect(target.sockets).toHaveLength(0);
});

test("a long Location is cut, and shows no part of a secret at the cut", async () => {
  const location = `/${"a".repeat(495)}hunter2${"b".repeat(5000)}`;
  const { error } = await answeredWith(302, { location }, "", { redact: ["hunter2"] });
  expect(error.message).toContain(`/${"a".repeat(495)}…`);
});

test.each([
  [429, "120", 120_000],
  [503, "99999999999", 3_600_000],
  [429, "Tue, 01 Jan 2030 00:01:00 GMT", 60_000],
  [429, "Tuesday, 01-Jan-30 00:01:00 GMT", 60_000],
  [429, "Tue Jan  1 00:01:00 2030", 60_000],
  [429, "Mon, 31 Dec 2029 00:00:00 GMT", 0],
  [429, "-1", null],
  [429, "abc", null],
  [429, "", null],
  [500, "120", null],
])("a %i with Retry-After %j asks for %s ms", async (status, value, retryAfterMs) => {
  const receiver = await listen(
    createServer((_, response) => response.writeHead(status, { "Retry-After": value }).end()),
  );
  const { post, clock } = startEgress();
  clock.advance(Date.UTC(2030, 0, 1) - clock.now());
  expect(await post(receiver.origin)).toMatchObject({ httpStatus: status, retryAfterMs });
});

test("a secret is hidden in the excerpt, even where the 4 KiB edge cuts it", async () => {
  const { excerpt } = await answeredWith(401, {}, `${"x".repeat(20)}${".".repeat(4070)}${"x".repeat(20)}`, {
    redact: ["x".repeat(20)],
  });
  expect(excerpt).toBe(`[redacted]${".".repeat(4070)}`);
});

test.each([
  ["another protocol", "SSH-2.0-OpenSSH\r\n", null, "invalid_response"],
  ["endless interim answers", "HTTP/1.1 102 Wait\r\n\r\n".repeat(20_000), null, "invalid_response"],
  ["nothing", "", null, "connection_closed"],
  ["half a status line", "HTTP/1.1 2", null, "connection_closed"],
  ["only an interim answer", "HTTP/1.1 100 Continue\r\n\r\n", null, "connection_closed"],
  ["a 101", "HTTP/1.1 101 Switching\r\nconnection: upgrade\r\nupgrade: websocket\r\n\r\n", 101, "http_error"],
  ["a 200 with huge headers", `HTTP/1.1 200 OK\r\nx: ${"a".repeat(1_000_000)}\r\n\r\n`, 200, undefined],
  ["a 500 with huge headers", `HTTP/1.1 500 No\r\n${"x: a\r\n".repeat(100_000)}\r\n`, 500, "http_error"],
  ["a 200 with a malformed header", "HTTP/1.1 200 OK\r\nbad header\r\n\r\n", 200, undefined],
  ["a 200 with bare line feeds", "HTTP/1.1 200 OK\ncontent-length: 0\n\n", 200, undefined],
  ["a 200 with a short body", "HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\nok", 200, undefined],
  ["a 200 with bad chunks", "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\nzz\r\n", 200, undefined],
  ["a 200 that offers an upgrade", "HTTP/1.1 200 OK\r\nconnection: upgrade\r\nupgrade: h2\r\n\r\n", 200, undefined],
  ["a 204 with a body", "HTTP/1.1 204 OK\r\ncontent-length: 2\r\n\r\nok", 204, undefined],
  ["HTTP/1.0", "HTTP/1.0 200 OK\r\n\r\nok", 200, undefined],
])("a receiver that sends %s and closes gives an ordinary outcome", async (_, bytes, status, code) => {
  const receiver = await listenRaw((socket) => socket.end(bytes));
  const { httpStatus, error } = await startEgress().post(receiver.origin);
  expect([httpStatus, error?.code]).toEqual([status, code]);
});

test("a second, unasked answer is never taken for the next request's", async () => {
  const receiver = await listenRaw((socket) => socket.write(`${OK}HTTP/1.1 500 No\r\ncontent-length: 0\r\n\r\n`));
  const { post } = startEgress();
  expect(await post(receiver.origin)).toMatchObject(DELIVERED);
  expect(await post(receiver.origin)).toMatchObject(DELIVERED);
});

test("a receiver that answers 200 before it reads still gets the whole body", async () => {
  const body = Buffer.alloc(16_000_000, "a");
  const receiver = await listenRaw((socket) => socket.write(OK));
  expect(await startEgress().post(receiver.origin, { body })).toMatchObject(DELIVERED);
  await vi.waitFor(() => expect(receiver.sockets[0].bytesRead).toBeGreaterThan(body.length), 10_000);
});

test("a refusal that comes before the body is sent ends the request at once", async () => {
  const receiver = await listenRaw((socket) => socket.pause().write("HTTP/1.1 413 Big\r\ncontent-length: 0\r\n\r\n"));
  const { post } = startEgress();
  const body = Buffer.alloc(16_000_000);
  expect(await post(receiver.origin, { body })).toMatchObject({ httpStatus: 413 });
  expect(await post(receiver.origin)).toMatchObject({ httpStatus: 413 });
  expect(receiver.sockets).toHaveLength(2);
});

test("whatever pieces of HTTP a receiver sends, and however it closes, the request ends in an outcome", async () => {
  const piece = fc.constantFrom(
    ...[100, 101, 200, 204, 304, 500].map((status) => `HTTP/1.1 ${status} X\r\n`),
    ...["content-length: 2", "content-length: -1", "transfer-encoding: chunked", "keep-alive: timeout=0"].map(
      (header) => `${header}\r\n`,
    ),
    ...["connection: close\r\n", "connection: upgrade\r\nupgrade: x\r\n", "content-encoding: gzip\r\n"],
    ...["\r\n", "\r\n", "\r\n", "2\r\nok\r\n", "0\r\n\r\n", "ok", "\0\xff", OK],
  );
  let script = { pieces: [], reset: false };
  const receiver = await listenRaw(async (socket) => {
    const { pieces, reset } = script;
    for (const text of pieces) await new Promise((sent) => socket.write(text, "latin1", () => setImmediate(sent)));
    if (reset && !socket.destroyed) socket.resetAndDestroy();
    else socket.end();
  });
  const { post } = startEgress();
  const start = fc.constantFrom("", "HTTP/1.1 200 OK\r\n", "HTTP/1.0 200 OK\r\n");
  const property = fc.asyncProperty(start, fc.array(piece), fc.boolean(), async (first, rest, reset) => {
    script = { pieces: [first, ...rest], reset };
    const { httpStatus, error } = await post(`http://receiver-${receiver.sockets.length}.test:${receiver.port}`);
    expect(error === null).toBe(httpStatus === 200 || httpStatus === 204);
    expect(error?.code).not.toBe("sender_error");
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});
