import { connect, type Socket } from "node:net";
import type { AddressPolicy } from "./address-policy.js";
import { watchClockSteps } from "./clock-steps.js";
import type { Dial } from "./dial.js";
import { EgressError, explain } from "./failures.js";
import { fixedAddresses, hostOf, portOf } from "./host.js";
import { createTunnel } from "./proxy.js";
import type { Resolver } from "./resolver.js";
import type { StartTls } from "./tls.js";
import type { TlsIdentity } from "./tls-identity.js";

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
 * Gives a socket that is ready for HTTP. The addresses that pass the guard are the very ones connected to: no
 * name goes to the connector or the proxy, so nothing can resolve it a second time.
 */
export function createDialer(options: DialerOptions): Dialer {
  const { policy, resolver, connector, startTls, proxyUrl } = options;
  const clockWasJustSet = watchClockSteps();

  const addressesOf = async (url: URL): Promise<string[]> =>
    fixedAddresses(hostOf(url)) ?? resolver.resolve(hostOf(url));
  const direct = (address: string, port: number, dial: Dial): Promise<Socket> =>
    dial.open(() => connector(address, port), "connect");

  async function reach(
    url: URL,
    addresses: string[],
    via: typeof direct,
    dial: Dial,
    identity?: TlsIdentity,
  ): Promise<Socket> {
    const socket = await dial.race(addresses, (address, branch) => via(address, portOf(url), branch));
    if (url.protocol !== "https:") return socket;
    const doubtDates = clockWasJustSet();
    try {
      return await dial.open(() => startTls(socket, url, identity), "secureConnect");
    } catch (error) {
      // A certificate's dates are compared with the system clock, which may be the one that is wrong.
      const doubtful = explain(error).code === "tls_expired" && (doubtDates || clockWasJustSet());
      throw doubtful ? new EgressError("sender_overloaded", "its clock was just set") : error;
    }
  }

  // The proxy is the operator's own choice, so its address is not guarded. An endpoint's TLS identity is for the
  // receiver only: the handshake with an https proxy never uses it.
  const route = proxyUrl
    ? createTunnel(proxyUrl, async (proxy, dial) => reach(proxy, await addressesOf(proxy), direct, dial))
    : direct;

  return async (origin, identity, dial) => {
    const url = new URL(origin);
    const addresses = await addressesOf(url);
    dial.resolving = false;
    return reach(url, permitted(addresses, url.protocol === "https:", policy), route, dial, identity);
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
