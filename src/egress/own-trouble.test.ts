import { spawn } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test, vi } from "vitest";
import { createAuthority } from "../../test/support/certificates.js";
import { startDns } from "../../test/support/dns.js";
import { resolvesTo, startEgress, stubConnector, TIMEOUT_MS, temporaryFile } from "../../test/support/egress.js";
import { startProxy } from "../../test/support/proxy.js";
import { listen, listenRaw } from "../../test/support/sockets.js";
import { systemClock } from "../domain/clock.js";
import { tcpConnector } from "./dialer.js";
import { createResolver } from "./resolver.js";

const SCRIPT = fileURLToPath(new URL("../../test/support/starved-egress.mjs", import.meta.url));
const OK = "HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n";
const DELIVERED = { httpStatus: 200, error: null };
const OVERLOADED = { httpStatus: null, error: { code: "sender_overloaded" } };
const authority = await createAuthority();
const answerAndClose = (_, response) => response.setHeader("connection", "close").end();
const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

async function startStarvable(options = {}) {
  const dns = await startDns((name) => (name === "dns.test" ? ["127.0.0.1"] : undefined));
  const files = { hostsFile: temporaryFile("127.0.0.1 hosts.test"), resolvConf: temporaryFile("") };
  const settings = JSON.stringify({ servers: [dns.server], ...files, ...options });
  const child = spawn("sh", ["-c", 'ulimit -n 128 && exec "$@"', "sh", process.execPath, SCRIPT, settings], {
    stdio: ["ignore", "inherit", "inherit", "ipc"],
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  const exited = once(child, "exit").then(() => ["The client's process ended"]);
  const ask = (name) => async (argument) => {
    child.send([name, argument]);
    return (await Promise.race([once(child, "message"), exited]))[0];
  };
  return { leave: ask("leave"), post: ask("post") };
}

test("without file descriptors every way out is sender_overloaded, and works as soon as they are back", async () => {
  const plain = await listen(createServer(answerAndClose));
  const secure = await listen(createSecureServer(await authority.issue(["dns.test"]), answerAndClose));
  const { leave, post } = await startStarvable({ caFile: temporaryFile(authority.pem) });
  const origins = ["127.0.0.1", "localhost", "hosts.test", "dns.test"].map((host) => `http://${host}:${plain.port}`);
  origins.push(`https://dns.test:${secure.port}`);
  // The second round finds the hosts file already read.
  for (const afresh of [origins, origins.slice(3)]) {
    await leave(0);
    for (const origin of afresh) expect(await post(origin), origin).toMatchObject(OVERLOADED);
    await leave(20);
    for (const origin of afresh) expect(await post(origin), origin).toMatchObject(DELIVERED);
  }
  expect([plain.sockets.length, secure.sockets.length]).toEqual([5, 2]);
});

test("a first request that takes the last descriptor is not the receiver's failure, and spoils no later one", async () => {
  const receiver = await listen(createServer(answerAndClose));
  const { leave, post } = await startStarvable();
  await leave(1);
  expect([undefined, "sender_overloaded"]).toContain((await post(receiver.origin)).error?.code);
  await leave(20);
  expect(await post(receiver.origin)).toMatchObject(DELIVERED);
});

test("a lack of descriptors is not taken for a proxy that is down", async () => {
  const receiver = await listen(createServer(answerAndClose));
  const { leave, post } = await startStarvable({ proxyUrl: (await startProxy(receiver.port)).origin });
  await leave(0);
  expect(await post(receiver.origin)).toMatchObject(OVERLOADED);
  await leave(20);
  expect(await post(receiver.origin)).toMatchObject(DELIVERED);
});

test("idle sockets are given up when descriptors run out, and the request then goes through", async () => {
  const idle = await listenRaw((socket) => socket.write(OK));
  const other = await listen(createServer(answerAndClose));
  const { leave, post } = await startStarvable();
  await post(idle.origin);
  await leave(0);
  expect(await post(other.origin)).toMatchObject(DELIVERED);
  await vi.waitFor(() => expect(idle.open()).toBe(0), 10_000);
});

test.each([
  ["is refused", "ECONNREFUSED"],
  ["hangs", undefined],
])("when one address %s and the next cannot be tried, the receiver has not failed", async (_, code) => {
  const [first, second] = [stubConnector(code), stubConnector("EMFILE")];
  const { post, clock } = startEgress({
    resolver: resolvesTo("127.0.0.1", "127.0.0.2"),
    connector: (address) => (address === "127.0.0.1" ? first : second).connector(address),
  });
  const outcome = post("http://two.test");
  await vi.waitFor(() => expect(second.calls[0].socket.closed).toBe(true), 10_000);
  clock.advance(TIMEOUT_MS);
  expect(await outcome).toMatchObject(OVERLOADED);
});

test("a name server of ours that is down is told apart from a domain that fails", async () => {
  const socket = createSocket("udp4");
  await once(socket.bind(0, "127.0.0.1"), "listening");
  const servers = [`127.0.0.1:${socket.address().port}`];
  await once(socket.close(), "close");
  const resolver = createResolver({ servers, hostsFile: temporaryFile(""), resolvConf: temporaryFile("") });
  const { post } = startEgress({ resolver });
  expect((await post("http://a.test")).error.code).toBe("dns_unreachable");
});

test("an answer that waited in the socket while we were stalled past the deadline counts", async () => {
  const receiver = await listenRaw((socket) => {
    socket.write(OK);
    block(700);
  });
  expect(await startEgress({ clock: systemClock }).post(receiver.origin, { timeoutMs: 600 })).toMatchObject(DELIVERED);
});

test("a stall before the request is written leaves the receiver its whole time", async () => {
  const receiver = await listenRaw((socket) => setTimeout(() => socket.write(OK), 50));
  const outcome = startEgress({ clock: systemClock }).post(receiver.origin, { timeoutMs: 600 });
  block(700);
  expect(await outcome).toMatchObject(DELIVERED);
});

test("a receiver that never answers still times out after a stall", async () => {
  const receiver = await listenRaw(() => block(300));
  const { error } = await startEgress({ clock: systemClock }).post(receiver.origin, { timeoutMs: 200 });
  expect(error.code).toMatch(/timeout$/);
});

test("a connection that the receiver closed while we were stalled is not its failure", async () => {
  const receiver = await listenRaw((socket) => socket.destroy());
  const connector = (address, port) => tcpConnector(address, port).once("connect", () => block(1200));
  expect(await startEgress({ connector }).post(receiver.origin)).toMatchObject(OVERLOADED);
});

test("an answer from DNS that waited while we were stalled counts", async () => {
  const dns = await startDns((_, family) => {
    if (family === 4) block(400);
    return ["127.0.0.1"];
  });
  const files = { hostsFile: temporaryFile(""), resolvConf: temporaryFile("") };
  expect(await createResolver({ servers: [dns.server], timeoutMs: 300, ...files }).resolve("a.test")).toEqual([
    "127.0.0.1",
  ]);
});

test("a certificate that seems expired just after our clock was set is not held against the receiver", async () => {
  const receiver = await listen(createSecureServer(await authority.issue(["a.test"], { expired: true })));
  const { post } = startEgress({ caFile: temporaryFile(authority.pem) });
  const origin = `https://a.test:${receiver.port}`;
  expect((await post(origin)).error.code).toBe("tls_expired");

  onTestFinished(() => void vi.useRealTimers());
  const monotonic = performance.now();
  vi.useFakeTimers({ toFake: ["Date", "performance"] });
  vi.advanceTimersByTime(monotonic);
  vi.setSystemTime(Date.now() + 31 * 86_400_000);
  expect(await post(origin)).toMatchObject(OVERLOADED);
  vi.advanceTimersByTime(601_000);
  expect((await post(origin)).error.code).toBe("tls_expired");
});

test.each([31 * 86_400_000, -3_600_000, 30_000])("a Retry-After date holds with our clock %i ms off", async (ms) => {
  const theirs = Date.UTC(2030, 0, 1);
  const headers = { date: new Date(theirs).toUTCString(), "retry-after": new Date(theirs + 60_000).toUTCString() };
  const receiver = await listen(createServer((_, response) => response.writeHead(429, headers).end()));
  const { post, clock } = startEgress();
  clock.advance(theirs + ms - clock.now());
  expect((await post(receiver.origin)).retryAfterMs).toBe(60_000);
});

test("a kept-alive socket that closes leads to no new connection once the request is not wanted", async () => {
  let wanted = true;
  const receiver = await listenRaw((socket, turn) => {
    if (turn === 0) return socket.write(OK);
    wanted = false;
    socket.destroy();
  });
  const connector = vi.fn(tcpConnector);
  const { post } = startEgress({ connector });
  await post(receiver.origin);
  expect((await post(receiver.origin, { stillWanted: () => wanted })).error.code).toBe("aborted");
  expect(connector).toHaveBeenCalledOnce();
});

test("a request that stops being wanted while its second connection opens is not written", async () => {
  let requests = 0;
  const receiver = await listenRaw((socket) => (++requests === 2 ? socket.destroy() : socket.write(OK)));
  const connector = vi.fn(tcpConnector);
  const { post } = startEgress({ connector });
  await post(receiver.origin);
  const { error } = await post(receiver.origin, { stillWanted: () => connector.mock.calls.length < 2 });
  expect([error.code, requests]).toEqual(["aborted", 2]);
});
