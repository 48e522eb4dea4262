import { connect, type Socket } from "node:net";
import type { AddressPolicy } from "./address-policy.js";
import type { Dial } from "./dial.js";
import { EgressError, toFailure } from "./failures.js";
import { fixedAddresses, hostOf, portOf } from "./host.js";
import { createTunnel } from "./proxy.js";
import type { Resolver } from "./resolver.js";
import type { StartTls } from "./tls.js";
import type { TlsIdentity } from "./tls-identity.js";

const MIN_CLOCK_JUMP_MS = 60_000;
/** After this long without another jump, the system clock is trusted again. */
const DISTRUST_CLOCK_MS = 600_000;

/** Starts a TCP connection to an IP address. The socket emits `connect` or `error`. */
export type Connector = (address: string, port: number) => Socket;

export const tcpConnector: Connector = (host, port) => connect({ host, port, noDelay: true });

export type Dialer = (origin: string, identity: TlsIdentity | undefined, dial: Dial) => Promise<Socket>;

export interface DialerOptions {
  policy: AddressPolicy;
  resolver: Resolver;
  connector: Connector;
  startTls: StartTls;
  proxyUrl: string | null;
}

/**
 * Returns a function that opens a socket ready for HTTP: it resolves the host, checks the addresses against the policy,
 * connects directly or through the proxy, and starts TLS.
 *
 * The connector and the proxy are given only checked IP addresses, never a name. A second lookup therefore cannot
 * return a different address (DNS rebinding).
 */
export function createDialer(options: DialerOptions): Dialer {
  const { policy, resolver, connector, startTls, proxyUrl } = options;
  const clockJumped = watchClockJumps();

  const addressesOf = async (url: URL): Promise<string[]> =>
    fixedAddresses(hostOf(url)) ?? resolver.resolve(hostOf(url));
  const direct = (address: string, port: number, dial: Dial): Promise<Socket> =>
    dial.open(() => connector(address, port), "connect");

  async function connectTo(
    url: URL,
    addresses: string[],
    via: typeof direct,
    dial: Dial,
    identity?: TlsIdentity,
  ): Promise<Socket> {
    const socket = await dial.race(addresses, (address, branch) => via(address, portOf(url), branch));
    if (url.protocol !== "https:") return socket;
    const jumpedBefore = clockJumped();
    try {
      return await dial.open(() => startTls(socket, url, identity), "secureConnect");
    } catch (error) {
      // A certificate's dates are compared with the system clock. If that has just jumped, the fault may be this
      // node's, and must not count against the endpoint.
      const blameClock = toFailure(error).code === "tls_expired" && (jumpedBefore || clockJumped());
      throw blameClock ? new EgressError("sender_overloaded", "its clock was just set") : error;
    }
  }

  // The proxy is the operator's own choice, so its address is not guarded. An endpoint's TLS identity is for the
  // receiver only: the handshake with an https proxy never uses it.
  const route = proxyUrl
    ? createTunnel(proxyUrl, async (proxy, dial) => connectTo(proxy, await addressesOf(proxy), direct, dial))
    : direct;

  return async (origin, identity, dial) => {
    const url = new URL(origin);
    const addresses = await addressesOf(url);
    dial.resolving = false;
    return connectTo(url, permitted(addresses, url.protocol === "https:", policy), route, dial, identity);
  };
}

function permitted(addresses: string[], secure: boolean, policy: AddressPolicy): string[] {
  const refusals = addresses.map((address) => policy.check(address, secure));
  const passed = addresses.filter((_, index) => refusals[index] === null);
  if (passed.length > 0) return passed;
  const [refusal] = refusals;
  if (!refusal) throw new EgressError("dns_not_found");
  throw refusal.kind ? new EgressError("address_blocked", refusal.kind) : new EgressError("https_required");
}

/** Returns a function that tells whether the system clock has recently jumped, compared with the monotonic clock. */
function watchClockJumps(): () => boolean {
  let offset = Date.now() - performance.now();
  let distrustUntil = 0;
  return () => {
    const now = performance.now();
    const previous = offset;
    offset = Date.now() - now;
    if (Math.abs(offset - previous) > MIN_CLOCK_JUMP_MS) distrustUntil = now + DISTRUST_CLOCK_MS;
    return now < distrustUntil;
  };
}
