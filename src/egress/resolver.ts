import type { RecordWithTtl } from "node:dns";
import { Resolver as DnsChannel } from "node:dns/promises";
import { isIPv4 } from "node:net";
import { LRUCache } from "lru-cache";
import { systemClock } from "../domain/clock.js";
import { Deadline } from "./deadline.js";
import { EgressError, requireSpareDescriptor, systemCode } from "./failures.js";
import { withoutRootDot } from "./host.js";
import { followFile, parseHosts, parseResolvConf, searchOrder } from "./system-names.js";

export interface Resolver {
  /** A name's addresses, in the order to try them. Rejects with an `EgressError`. */
  resolve(name: string): Promise<string[]>;
  /** Gives up the look-ups under way. */
  close?(): void;
}

export interface ResolverOptions {
  /** Empty: the system's. */
  servers: string[];
  timeoutMs?: number;
  hostsFile?: string;
  resolvConf?: string;
  /** Real time, as for every cache. */
  now?: () => number;
}

interface Finding {
  result: string[] | EgressError;
  keepMs: number;
}

const CACHED_NAMES = 10_000;
const MAX_KEEP_MS = 30_000;
/** Long enough to spare DNS a backlog's worth of questions, short enough that a new record is seen at once. */
const FAILURE_KEEP_MS = 1000;
/** Some name servers never answer for AAAA. With IPv4 addresses in hand, it is awaited this long. */
const IPV6_WAIT_MS = 200;
const NO_SUCH_NAME = /^E(NOTFOUND|NODATA|BADNAME)$/;
const HOSTS_FILE =
  process.platform === "win32" ? `${process.env.SystemRoot}\\System32\\drivers\\etc\\hosts` : "/etc/hosts";

/** Asks DNS over its own sockets. `dns.lookup` would wait on a few shared threads, which hanging names can fill. */
export function createResolver(options: ResolverOptions): Required<Resolver> {
  const { servers, timeoutMs = 5000, now = (): number => performance.now() } = options;
  const hosts = followFile(options.hostsFile ?? HOSTS_FILE, parseHosts, now);
  const searchRules = followFile(options.resolvConf ?? "/etc/resolv.conf", parseResolvConf, now);
  const cache = new LRUCache<string, { result: Finding["result"]; until: number }>({ max: CACHED_NAMES });
  const underWay = new Map<string, Promise<Finding>>();
  const channels = new Set<DnsChannel>();

  /** Each look-up has a channel of its own, which alone lets it be cancelled without harm to the others. */
  async function lookUp(name: string): Promise<Finding> {
    const names = searchOrder(name, searchRules());
    // A channel that cannot open resolv.conf asks 127.0.0.1 instead, and reports nothing.
    requireSpareDescriptor();
    const channel = new DnsChannel({ timeout: Math.ceil(timeoutMs / 4), tries: 4 });
    if (servers.length > 0) channel.setServers(servers);
    channels.add(channel);
    const deadline = new Deadline(systemClock, timeoutMs, () => channel.cancel());
    try {
      return await search(channel, names);
    } finally {
      deadline.cancel();
      channels.delete(channel);
    }
  }

  function shared(name: string): Promise<Finding> {
    const finding =
      underWay.get(name) ??
      lookUp(name)
        .then((found) => {
          cache.set(name, { result: found.result, until: now() + found.keepMs });
          return found;
        })
        .finally(() => underWay.delete(name));
    underWay.set(name, finding);
    return finding;
  }

  return {
    async resolve(name) {
      const listed = hosts().get(withoutRootDot(name));
      if (listed) return alternateFamilies(listed);
      const cached = cache.get(name);
      const { result } = cached && now() < cached.until ? cached : await shared(name);
      if (result instanceof EgressError) throw result;
      return result;
    },
    close() {
      for (const channel of channels) channel.cancel();
    },
  };
}

/** Throws, so that nothing is cached, where the failure is this node's own. */
async function search(channel: DnsChannel, names: string[]): Promise<Finding> {
  let code: "dns_not_found" | "dns_failed" | "dns_timeout" = "dns_not_found";
  for (const name of names) {
    const errors: string[] = [];
    const records = await askBothFamilies(channel, name, errors);
    // The DNS library reports ECONNREFUSED when it cannot open a socket, and when no name server is listening.
    const unasked = errors.includes("ECONNREFUSED") || errors.includes("ENOMEM");
    if (records.length > 0) {
      const keepMs = unasked ? 0 : Math.min(MAX_KEEP_MS, ...records.map((record) => record.ttl * 1000));
      return { result: alternateFamilies(records.map((record) => record.address)), keepMs };
    }
    if (unasked) {
      requireSpareDescriptor();
      throw errors.includes("ENOMEM")
        ? new EgressError("sender_overloaded", "ENOMEM")
        : new EgressError("dns_unreachable");
    }
    if (errors.includes("ETIMEOUT") || errors.includes("ECANCELLED")) {
      code = "dns_timeout";
      break;
    }
    if (!errors.every((error) => NO_SUCH_NAME.test(error))) code = "dns_failed";
  }
  return { result: new EgressError(code), keepMs: FAILURE_KEEP_MS };
}

async function askBothFamilies(channel: DnsChannel, name: string, errors: string[]): Promise<RecordWithTtl[]> {
  const none = (error: unknown): RecordWithTtl[] => {
    errors.push(systemCode(error));
    return [];
  };
  const asking6 = channel.resolve6(name, { ttl: true }).catch(none);
  const ipv4 = await channel.resolve4(name, { ttl: true }).catch(none);
  const timer = ipv4.length > 0 ? setTimeout(() => channel.cancel(), IPV6_WAIT_MS) : undefined;
  const ipv6 = await asking6;
  clearTimeout(timer);
  return [...ipv4, ...ipv6];
}

/** IPv4 first, since more senders lack a working IPv6 route than the reverse. */
function alternateFamilies(addresses: string[]): string[] {
  const ipv4 = addresses.filter((address) => isIPv4(address));
  const ipv6 = addresses.filter((address) => !isIPv4(address));
  return addresses.flatMap((_, index) => [ipv4[index], ipv6[index]]).filter((address) => address !== undefined);
}
