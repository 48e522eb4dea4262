import { createServer } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { createServer as createTcpServer, Socket } from "node:net";
import { expect, test, vi } from "vitest";
import { createAuthority } from "../../test/support/certificates.js";
import { resolvesTo, startEgress, TIMEOUT_MS, temporaryFile } from "../../test/support/egress.js";
import { startProxy } from "../../test/support/proxy.js";
import { listen } from "../../test/support/sockets.js";
import { tcpConnector } from "./dialer.js";

const authority = await createAuthority();
const tls = await authority.issue(["good.test", "127.0.0.1"]);
const echo = ({ headers }, response) => response.end(`${headers.host} ${headers["proxy-authorization"]}`);

test.each([
  ["http", "http"],
  ["https", "http"],
  ["http", "https"],
  ["https", "https"],
])("%s goes through an %s proxy to the checked address, in one kept tunnel", async (scheme, proxyScheme) => {
  const receiver = await listen(scheme === "https" ? createSecureServer(tls, echo) : createServer(echo));
  const proxy = await startProxy(receiver.port, { credentials: "u:p@ss", tls: proxyScheme === "https" && tls });
  const proxyUrl = proxy.origin.replace("//", "//u:p%40ss@");
  const { post } = startEgress({ proxyUrl, caFile: temporaryFile(authority.pem) });
  const host = `good.test:${receiver.port}`;
  for (let sent = 0; sent < 2; sent++) {
    expect(await post(`${scheme}://${host}`)).toMatchObject({ error: null, excerpt: `${host} undefined` });
  }
  expect(proxy.targets).toEqual([`127.0.0.1:${receiver.port}`]);
});

test("the guard holds for the receiver, though not for the proxy's own address", async () => {
  const receiver = await listen(createSecureServer(tls, echo));
  const proxy = await startProxy(receiver.port);
  const connector = vi.fn(() => tcpConnector("127.0.0.1", proxy.port));
  const options = { allow: [], connector, proxyUrl: proxy.origin, caFile: temporaryFile(authority.pem) };
  expect((await startEgress(options).post("https://good.test")).error.code).toBe("address_blocked");
  expect(proxy.sockets).toHaveLength(0);

  const { post } = startEgress({ ...options, resolver: resolvesTo("2606:4700::1") });
  expect((await post("https://good.test")).error).toBeNull();
  expect(proxy.targets).toEqual(["[2606:4700::1]:443"]);
  expect(connector.mock.calls).toEqual([["127.0.0.1", proxy.port]]);
  expect((await post("https://other.test")).error.code).toBe("tls_wrong_name");
});

test("a proxy's own faults are told apart from a receiver that it cannot reach", async () => {
  const receiver = await listen(createServer());
  const proxy = await startProxy(receiver.port, { credentials: "u:right" });
  const errorWith = async (password) =>
    (await startEgress({ proxyUrl: proxy.origin.replace("//", `//u:${password}@`) }).post(receiver.origin)).error;

  expect(await errorWith("wrong")).toEqual({ code: "proxy_failed", message: expect.stringContaining("credentials") });
  receiver.close();
  expect(await errorWith("right")).toEqual({ code: "proxy_refused", message: expect.stringContaining("502") });
  proxy.close();
  expect(await errorWith("right")).toEqual({ code: "proxy_failed", message: expect.not.stringContaining("127.") });
});

test.each(["", "nonsense\r\n\r\n"])("a proxy that answers %j has failed", async (bytes) => {
  const proxy = await listen(createTcpServer((socket) => socket.once("data", () => socket.end(bytes))));
  expect((await startEgress({ proxyUrl: proxy.origin }).post("http://good.test")).error.code).toBe("proxy_failed");
});

/** A proxy that closes without a status for port 81. For other ports it opens the tunnel and plays the receiver. */
function dropPort81(socket, target) {
  if (target.endsWith(":81")) return socket.destroy();
  socket.write("HTTP/1.1 200 OK\n\n");
  socket.once("data", () => socket.end("HTTP/1.1 204 OK\r\nconnection: close\r\n\r\n"));
}

test("a proxy that is up, and closes on one destination without a status, has refused that destination", async () => {
  const proxy = await listen(createServer().on("connect", ({ url }, socket) => dropPort81(socket, url)));
  const { post } = startEgress({ proxyUrl: proxy.origin });
  expect((await post("http://good.test:81")).error.code).toBe("proxy_refused");
  expect((await post("http://good.test:82")).error).toBeNull();
});

test("a proxy that speaks only CONNECT is known to be up by its answers for other destinations", async () => {
  const serve = (socket) =>
    socket.once("data", (bytes) => dropPort81(socket, /^CONNECT (\S+)/.exec(String(bytes))?.[1] ?? ":81"));
  const { post } = startEgress({ proxyUrl: (await listen(createTcpServer(serve))).origin });
  const codes = [];
  for (const port of [81, 81, 82, 81]) codes.push((await post(`http://good.test:${port}`)).error?.code);
  expect(codes).toEqual(["proxy_failed", "proxy_failed", undefined, "proxy_refused"]);
});

test("a proxy that drops one connection as it restarts costs the request nothing", async () => {
  let seen = 0;
  const server = createServer().on("connect", (_, socket) => dropPort81(socket, seen++ === 0 ? ":81" : ":82"));
  const { post } = startEgress({ proxyUrl: (await listen(server)).origin });
  expect((await post("http://good.test")).error).toBeNull();
});

test("the deadline frees a socket to a proxy that never answers", async () => {
  const proxy = await listen(createTcpServer((socket) => socket.resume()));
  const { post, clock } = startEgress({ proxyUrl: proxy.origin });
  const outcome = post("http://good.test");
  await vi.waitFor(() => expect(proxy.sockets[0].bytesRead).toBeGreaterThan(0), 10_000);
  clock.advance(TIMEOUT_MS);
  expect((await outcome).error.code).toBe("connect_timeout");
  await vi.waitFor(() => expect(proxy.open()).toBe(0));
});

test("a proxy that cannot be reached before the deadline has failed, and the receiver has not", async () => {
  const connector = vi.fn(() => new Socket());
  const { post, clock } = startEgress({ proxyUrl: "http://127.0.0.1:3128", connector });
  const outcome = post("http://good.test");
  await vi.waitFor(() => expect(connector).toHaveBeenCalled(), 10_000);
  clock.advance(TIMEOUT_MS);
  expect((await outcome).error.code).toBe("proxy_failed");
});

test("a proxy URL of another scheme stops the start", () => {
  expect(() => startEgress({ proxyUrl: "socks5://127.0.0.1" })).toThrow("HOOKWRIGHT_PROXY_URL must be an http");
});
