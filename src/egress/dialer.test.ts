import { createServer } from "node:http";
import { expect, test, vi } from "vitest";
import { startDns } from "../../test/support/dns.js";
import { resolvesTo, startEgress, stubConnector, TIMEOUT_MS, temporaryFile } from "../../test/support/egress.js";
import { listen } from "../../test/support/sockets.js";
import { tcpConnector } from "./dialer.js";
import { createResolver } from "./resolver.js";

const startReceiver = () => listen(createServer((_, response) => response.setHeader("connection", "close").end()));
const resolverOn = ({ server }) =>
  createResolver({ servers: [server], hostsFile: temporaryFile(""), resolvConf: temporaryFile("") });

test.each(["127.0.0.1", "[::1]", "[::ffff:7f00:1]", "localhost", "10.0.0.1", "169.254.169.254", "internal.test"])(
  "no socket is opened to %s",
  async (host) => {
    const { connector, calls } = stubConnector("ECONNREFUSED");
    const { error } = await startEgress({ allow: [], connector }).post(`https://${host}`);
    expect(error).toEqual({ code: "address_blocked", message: expect.stringContaining("HOOKWRIGHT_ALLOW_NETWORKS") });
    expect(calls).toEqual([]);
  },
);

test("of a name's addresses, only those that pass the guard are tried", async () => {
  const { connector, calls } = stubConnector("ECONNREFUSED");
  const resolver = resolvesTo("10.0.0.1", "8.8.8.8", "fd00::1", "2606:4700::1");
  await startEgress({ connector, resolver }).post("https://mixed.test");
  expect(calls.map((call) => call.address)).toEqual(["8.8.8.8", "2606:4700::1"]);
});

test("plain http to a name outside the allowed networks opens no socket", async () => {
  const { connector, calls } = stubConnector("ECONNREFUSED");
  const { error } = await startEgress({ connector, resolver: resolvesTo("8.8.8.8") }).post("http://public.test");
  expect(error.code).toBe("https_required");
  expect(calls).toEqual([]);
});

test("a name that turns private is refused, and its address is not shown", async () => {
  const receiver = await startReceiver();
  let address = "127.0.0.1";
  const dns = await startDns(() => [address]);
  const connector = vi.fn(() => tcpConnector("127.0.0.1", receiver.port));
  const { post } = startEgress({ connector, resolver: resolverOn(dns) });
  expect((await post("http://rebind.test")).error).toBeNull();
  address = "10.9.8.7";
  const { error } = await post("http://rebind.test");
  expect(error).toEqual({ code: "address_blocked", message: expect.stringContaining("a private address") });
  expect(error.message).not.toMatch(/\d/);
  expect(connector.mock.calls).toEqual([["127.0.0.1", 80]]);
  expect(dns.asked).toHaveLength(2);
});

test("names whose DNS hangs delay no other, and end at the deadline", async () => {
  const receiver = await startReceiver();
  const dns = await startDns((name) => (name === "good.test" ? ["127.0.0.1"] : "hang"));
  const { post, clock } = startEgress({ resolver: resolverOn(dns) });
  const hanging = Array.from({ length: 10 }, (_, index) => post(`http://hang${index}.test:${receiver.port}`));
  expect((await post(`http://good.test:${receiver.port}`)).error).toBeNull();
  clock.advance(TIMEOUT_MS);
  expect((await Promise.all(hanging)).map(({ error }) => error.code)).toEqual(Array(10).fill("dns_timeout"));
});

test("an answer from DNS that comes after the deadline opens no socket", async () => {
  const { connector, calls } = stubConnector();
  let answer = (_addresses) => {};
  const resolver = { resolve: () => new Promise((resolve) => (answer = resolve)) };
  const { post, clock } = startEgress({ connector, resolver });
  const outcome = post("http://late.test");
  clock.advance(TIMEOUT_MS);
  answer(["127.0.0.1"]);
  await new Promise(setImmediate);
  expect((await outcome).error.code).toBe("dns_timeout");
  expect(calls).toEqual([]);
});

test("an unknown host is an ordinary failure", async () => {
  const { post } = startEgress({ resolver: resolverOn(await startDns(() => undefined)) });
  expect((await post("https://missing.test")).error.code).toBe("dns_not_found");
});

test("a refused connection is an ordinary failure", async () => {
  const receiver = await startReceiver();
  receiver.close();
  expect((await startEgress().post(receiver.origin)).error.code).toBe("connection_refused");
});

test.each([
  ["EHOSTUNREACH", "host_unreachable"],
  ["ETIMEDOUT", "connect_timeout"],
  ["EMFILE", "sender_overloaded"],
  ["ENFILE", "sender_overloaded"],
  ["ENOBUFS", "sender_overloaded"],
  ["ENOMEM", "sender_overloaded"],
  ["EADDRNOTAVAIL", "sender_overloaded"],
  ["EBADF", "sender_error"],
])("%s while connecting is %s, and shows no address", async (system, code) => {
  const { error } = await startEgress({ connector: stubConnector(system).connector }).post("http://receiver.test");
  expect(error).toEqual({ code, message: expect.not.stringContaining("127.") });
});

test("the deadline frees a socket that is still connecting", async () => {
  const { connector, calls } = stubConnector();
  const { post, clock } = startEgress({ connector });
  const outcome = post("http://receiver.test");
  await vi.waitFor(() => expect(calls).toHaveLength(1));
  clock.advance(TIMEOUT_MS);
  expect((await outcome).error.code).toBe("connect_timeout");
  expect(calls[0].socket.destroyed).toBe(true);
});

test("localhost reaches a receiver that listens on IPv4 only", async () => {
  const receiver = await startReceiver();
  const { post } = startEgress({ allow: ["127.0.0.0/8", "::1/128"] });
  expect((await post(`http://localhost:${receiver.port}`)).error).toBeNull();
});

test.each([
  ["is refused", "ECONNREFUSED"],
  ["hangs", undefined],
])("the next family is tried when the first %s", async (_, code) => {
  const receiver = await startReceiver();
  const stub = stubConnector(code);
  const { post } = startEgress({
    allow: ["127.0.0.0/8", "::1/128"],
    resolver: resolvesTo("::1", "127.0.0.1"),
    connector: (address, port) => (address === "::1" ? stub.connector(address) : tcpConnector(address, port)),
  });
  expect((await post(`http://both.test:${receiver.port}`)).error).toBeNull();
  expect(stub.calls[0].socket.destroyed).toBe(true);
});

test("a distant address is not given up when the next is tried", async () => {
  const receiver = await startReceiver();
  const { connector, calls } = stubConnector();
  const { post } = startEgress({ connector, resolver: resolvesTo("127.0.0.1", "127.0.0.2") });
  const outcome = post("http://distant.test");
  await vi.waitFor(() => expect(calls).toHaveLength(2), 10_000);
  calls[0].socket.connect(receiver.port, "127.0.0.1");
  expect((await outcome).error).toBeNull();
  expect(calls[1].socket.destroyed).toBe(true);
});
