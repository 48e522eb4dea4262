// Decides which IP addresses a delivery may connect to. Tenants choose their endpoints' URLs, so without this check
// they could make the server send requests into the operator's own network (server-side request forgery).

import ipaddr from "ipaddr.js";

type Address = ipaddr.IPv4 | ipaddr.IPv6;
type Network = [Address, number];

/** Why an address may not be connected to. */
export interface Refusal {
  /**
   * Completes the sentence "the address is …", as in `a loopback address`. Null for a public address that is refused
   * only because the URL is plain http.
   */
  kind: string | null;
  /** The CIDR to add to HOOKWRIGHT_ALLOW_NETWORKS to permit the address. */
  network: string;
}

export interface AddressPolicy {
  /** Whether HOOKWRIGHT_ALLOW_NETWORKS lists anything. If not, no address at all may be reached over plain http. */
  readonly allowsSomeNetwork: boolean;
  /** Returns null if a socket may connect to `address`. `secure` means https. Text that is no IP address is refused. */
  check(address: string, secure: boolean): Refusal | null;
}

const MAPPED = "::ffff:0:0/96";
const NAT64 = "64:ff9b::/96";
const EMBEDDED = "an IPv4 address embedded in IPv6";

/** The first matching row describes the address, so a narrow range must come before any range that contains it. */
const NOT_PUBLIC: [kind: string, ...networks: string[]][] = [
  [
    "a cloud metadata address",
    "169.254.169.254/32",
    "168.63.129.16/32",
    "100.100.100.200/32",
    "192.0.0.192/32",
    "fd00:ec2::254/128",
  ],
  ["a loopback address", "127.0.0.0/8", "::1/128"],
  ["an unspecified address", "0.0.0.0/8", "::/128"],
  ["a private address", "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "fec0::/10"],
  ["a link-local address", "169.254.0.0/16", "fe80::/10"],
  ["a carrier-grade NAT address", "100.64.0.0/10"],
  ["a unique-local address", "fc00::/7"],
  ["a multicast address", "224.0.0.0/4", "ff00::/8"],
  // Mapped, compatible, translated, NAT64 (well-known and local), 6to4 and Teredo.
  [EMBEDDED, MAPPED, "::/96", "::ffff:0:0:0/96", NAT64, "64:ff9b:1::/48", "2002::/16", "2001::/32"],
  ["a documentation address", "192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24", "2001:db8::/32", "3fff::/20"],
  ["a reserved address", "192.0.0.0/24", "192.88.99.0/24", "198.18.0.0/15", "240.0.0.0/4", "2001::/23"],
  // All of IPv6 outside 2000::/3.
  ["a reserved address", "::/3", "4000::/2", "8000::/1"],
];

const RANGES = NOT_PUBLIC.flatMap(([kind, ...networks]) =>
  networks.map((network) => ({ kind, network, parsed: ipaddr.parseCIDR(network) })),
);
const MAPPED_RANGE = ipaddr.parseCIDR(MAPPED);
const NAT64_RANGE = ipaddr.parseCIDR(NAT64);

export function createAddressPolicy(allowNetworks: string[]): AddressPolicy {
  const allowed = allowNetworks.map(parseNetwork);

  function checkAddress(address: Address, secure: boolean): Refusal | null {
    // A socket given a mapped address (::ffff:10.0.0.1) connects to the IPv4 address inside it, so only an allowed IPv4
    // network can permit it.
    if (within(address, MAPPED_RANGE)) {
      const inner = lastFourBytes(address);
      if (allowed.some((network) => within(inner, network))) return null;
      return classify(inner) ?? { kind: EMBEDDED, network: singleAddressCidr(inner) };
    }
    if (allowed.some((network) => within(address, network))) {
      // An IPv6-only host must allow the NAT64 prefix to reach IPv4 at all. That must not open private IPv4 networks
      // too, so the IPv4 address inside is checked as well.
      return within(address, NAT64_RANGE) ? checkAddress(lastFourBytes(address), secure) : null;
    }
    return classify(address) ?? (secure ? null : { kind: null, network: singleAddressCidr(address) });
  }

  return {
    allowsSomeNetwork: allowed.length > 0,
    check: (text, secure) =>
      ipaddr.isValid(text)
        ? checkAddress(parseAddress(text), secure)
        : { kind: "not an IP address", network: "its network" },
  };
}

function classify(address: Address): Refusal | null {
  const range = RANGES.find(({ parsed }) => within(address, parsed));
  if (range) return { kind: range.kind, network: range.network };
  return isIsatap(address) ? { kind: EMBEDDED, network: singleAddressCidr(address) } : null;
}

/**
 * ISATAP embeds an IPv4 address in IPv6. It has no prefix of its own, and is recognised by `5efe` in the sixth group.
 */
function isIsatap(address: Address): boolean {
  return address instanceof ipaddr.IPv6 && ((address.parts[4] ?? 0) & ~0x0300) === 0 && address.parts[5] === 0x5efe;
}

/** ipaddr.js reads `::1.2.3.4` as the mapped address `::ffff:1.2.3.4`. A socket does not, so the text is respelled. */
function parseAddress(text: string): Address {
  return ipaddr.parse(text.replace(/^::(?=\d+\.)/, "::0:"));
}

function parseNetwork(cidr: string): Network {
  const [address, bits] = ipaddr.parseCIDR(cidr);
  return bits >= 96 && within(address, MAPPED_RANGE) ? [lastFourBytes(address), bits - 96] : [address, bits];
}

function within(address: Address, [base, bits]: Network): boolean {
  return address.kind() === base.kind() && address.match(base, bits);
}

function lastFourBytes(address: Address): Address {
  return ipaddr.fromByteArray(address.toByteArray().slice(-4));
}

function singleAddressCidr(address: Address): string {
  return `${address.toString()}/${address.kind() === "ipv4" ? 32 : 128}`;
}
