import fc from "fast-check";
import { expect, test } from "vitest";
import { createAddressPolicy } from "./address-policy.js";

const strict = createAddressPolicy([]);

test.each([
  ["loopback", "127.0.0.1 127.255.255.255 ::1 ::ffff:127.0.0.1 ::ffff:7f00:1"],
  ["unspecified", "0.0.0.0 0.1.2.3 ::"],
  ["private", "10.0.0.0 172.16.0.0 172.31.255.255 192.168.1.1 fec0::1 ::ffff:10.0.0.1"],
  ["link-local", "169.254.0.1 fe80::1 fe80::1%eth0"],
  ["cloud metadata", "169.254.169.254 168.63.129.16 100.100.100.200 192.0.0.192 fd00:ec2::254"],
  ["carrier-grade NAT", "100.64.0.0 100.127.255.255"],
  ["unique-local", "fc00::1 fdff::1"],
  ["multicast", "224.0.0.1 239.255.255.255 ff02::1"],
  ["documentation", "192.0.2.1 198.51.100.1 203.0.113.1 2001:db8::1 3fff::1"],
  ["reserved", "192.0.0.1 192.88.99.1 198.19.0.1 240.0.0.1 255.255.255.255 100::1 2001:2::1 5f00::1"],
  ["embedded", "::ffff:8.8.8.8 ::127.0.0.1 ::ffff:0:a00:1 64:ff9b::a00:1 64:ff9b:1::1 2002:7f00:1:: 2001::1"],
  ["embedded", "2600::5efe:10.0.0.1 2600::200:5efe:10.0.0.1"],
  ["not an IP address", "example.com"],
])("%s addresses are refused: %s", (kind, addresses) => {
  for (const address of addresses.split(" ")) expect(strict.check(address, true)?.kind, address).toContain(kind);
});

test("public addresses pass over https, right up to the edges of private ranges, and never over http", () => {
  const edges = "9.255.255.255 11.0.0.0 172.15.255.255 172.32.0.0 100.63.255.255 100.128.0.0 223.255.255.255";
  for (const address of [...edges.split(" "), "2606:4700::1", "2001:4860::1"]) {
    expect(strict.check(address, true), address).toBeNull();
    expect(strict.check(address, false), address).toMatchObject({ kind: null });
  }
});

test("an allowed network opens its own addresses, to http too, and no others", () => {
  const policy = createAddressPolicy(["10.1.0.0/16", "fd12::/16", "::ffff:192.168.1.0/120"]);
  for (const address of ["10.1.2.3", "::ffff:10.1.2.3", "fd12::1", "192.168.1.9"]) {
    expect(policy.check(address, false), address).toBeNull();
  }
  for (const address of ["10.2.0.1", "::10.1.2.3", "2002:a01:203::", "fd13::1", "192.168.2.9"]) {
    expect(policy.check(address, true), address).not.toBeNull();
  }
});

test("allowing NAT64, or all of IPv6, opens no private IPv4 address", () => {
  for (const policy of [createAddressPolicy(["64:ff9b::/96"]), createAddressPolicy(["::/0"])]) {
    expect(policy.check("64:ff9b::8.8.8.8", true)).toBeNull();
    expect(policy.check("64:ff9b::8.8.8.8", false)).not.toBeNull();
    expect(policy.check("64:ff9b::169.254.169.254", true)?.kind).toContain("metadata");
    expect(policy.check("::ffff:127.0.0.1", true)?.kind).toContain("loopback");
  }
});

test("the network that a refusal names is the one that lets the address through", () => {
  const mapped = fc.ipV4().map((address) => `::ffff:${address}`);
  const property = fc.property(fc.oneof(fc.ipV4(), fc.ipV6(), mapped), (address) => {
    const network = strict.check(address, false)?.network ?? "";
    expect(createAddressPolicy([network]).check(address, false)).toBeNull();
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
