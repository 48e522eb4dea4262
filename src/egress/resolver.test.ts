import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { startDns } from "../../test/support/dns.js";
import { temporaryFile } from "../../test/support/egress.js";
import { createResolver } from "./resolver.js";

async function setUp(lookUp, { ttl = 0, hosts = "", resolvConf = "", timeoutMs = undefined } = {}) {
  const dns = await startDns(lookUp, ttl);
  const time = { now: 0 };
  const hostsFile = temporaryFile(hosts);
  const options = { hostsFile, resolvConf: temporaryFile(resolvConf), timeoutMs, now: () => time.now };
  return { ...createResolver({ servers: [dns.server], ...options }), asked: dns.asked, time, hostsFile };
}

test("both families are given in turn, IPv4 first", async () => {
  const { resolve } = await setUp(() => ["fd00::1", "10.0.0.1", "10.0.0.2"]);
  expect(await resolve("my_host.test")).toEqual(["10.0.0.1", "fd00::1", "10.0.0.2"]);
});

test("a name server that ignores AAAA questions still gives the IPv4 address", async () => {
  const { resolve } = await setUp((_, family) => (family === 4 ? ["10.0.0.1"] : "hang"));
  expect(await resolve("a.test")).toEqual(["10.0.0.1"]);
});

test.each([
  [10, 10_000],
  [3600, 30_000],
])("look-ups are merged, and an answer with a TTL of %i s is kept for %i ms", async (ttl, keptMs) => {
  const { resolve, asked, time } = await setUp(() => ["10.0.0.1"], { ttl });
  await Promise.all(Array.from({ length: 50 }, () => resolve("a.test")));
  time.now = keptMs - 1;
  await resolve("a.test");
  expect(asked).toHaveLength(1);
  time.now = keptMs;
  await resolve("a.test");
  expect(asked).toHaveLength(2);
});

test("a name that did not exist is found a second later", async () => {
  const records = {};
  const { resolve, time } = await setUp((name) => records[name]);
  await expect(resolve("new.test")).rejects.toThrow("dns_not_found");
  records["new.test"] = ["10.0.0.1"];
  await expect(resolve("new.test")).rejects.toThrow("dns_not_found");
  time.now = 1000;
  expect(await resolve("new.test")).toEqual(["10.0.0.1"]);
});

test.each([
  [[], "dns_not_found", undefined],
  ["fail", "dns_failed", undefined],
  ["hang", "dns_timeout", 50],
])("the reply %j is %s", async (reply, code, timeoutMs) => {
  const { resolve } = await setUp(() => reply, { timeoutMs });
  await expect(resolve("a.test")).rejects.toThrow(code);
});

test.each(["utf8", "utf16le"])("a hosts file in %s comes before DNS, and a change to it is seen", async (encoding) => {
  const lines = "\ufefffd00::5 db\r\n# 10.0.0.9 db\r\n10.0.0.5\tother DB # old\r\nnonsense db";
  const { resolve, asked, time, hostsFile } = await setUp(() => undefined, { hosts: Buffer.from(lines, encoding) });
  expect(await resolve("db.")).toEqual(["10.0.0.5", "fd00::5"]);
  writeFileSync(hostsFile, "10.0.0.6 db");
  time.now = 5000;
  expect(await resolve("db")).toEqual(["10.0.0.6"]);
  expect(asked).toEqual([]);
});

test.each([
  ["web", "", ["web.a.test", "web.b.test", "web"]],
  ["web.shop", "", ["web.shop", "web.shop.a.test", "web.shop.b.test"]],
  ["web.shop", "options ndots:5", ["web.shop.a.test", "web.shop.b.test", "web.shop"]],
  ["web", "options edns0 ndots:0", ["web", "web.a.test", "web.b.test"]],
  ["web.", "", ["web"]],
])("%s with %j is searched for in the system's order", async (name, options, order) => {
  const resolvConf = `search a.test b.test.\n${options}`;
  const { resolve, asked } = await setUp((each) => (each === order.at(-1) ? ["10.0.0.1"] : undefined), { resolvConf });
  expect(await resolve(name)).toEqual(["10.0.0.1"]);
  expect(asked).toEqual(order);
});
