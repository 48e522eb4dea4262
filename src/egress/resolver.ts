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
  /** Resolves to a name's IP addresses, in the order in which to try them. Rejects with an `EgressError`. */
  resolve(name: string): Promise<string[]>;
  /** Cancels the lookups in progress. */
  close?(): void;
}

export interface ResolverOptions {
  /** If empty, the system's name servers are used. */
  servers: string[];
  timeoutMs?: number;
  hostsFile?: string;
  resolvConf?: string;
  /** The monotonic time in milliseconds, by which cached results expire. */
  now?: () => number;
}

interface Lookup {
  result: string[] | EgressError;
  ttlMs: number;
}

const MAX_CACHED_NAMES = 10_000;
const MAX_TTL_MS = 30_000;
/**
 * How long a failed lookup is cached: long enough that a backlog does not send one query for each delivery, and short
 * enough that a newly added record is seen promptly.
 */
const FAILURE_TTL_MS = 1000;
/**
 * How long to wait for IPv6 addresses once IPv4 addresses have arrived. Some name servers never answer AAAA queries.
 */
const IPV6_WAIT_MS = 200;
const NO_SUCH_NAME = /^E(NOTFOUND|NODATA|BADNAME)$/;
const HOSTS_FILE =
  process.platform === "win32" ? `${process.env.SystemRoot}\\System32\\drivers\\etc\\hosts` : "/etc/hosts";

/**
 * A caching resolver that reads the hosts file and queries DNS directly. `dns.lookup` is avoided because it runs on
 * libuv's few shared threads, which a handful of hanging names could occupy, delaying every other endpoint.
 */
export function createResolver(options: ResolverOptions): Required<Resolver> {
  const { servers, timeoutMs = 5000, now = (): number => performance.now() } = options;
  const hosts = followFile(options.hostsFile ?? HOSTS_FILE, parseHosts, now);
  const searchRules = followFile(options.resolvConf ?? "/etc/resolv.conf", parseResolvConf, now);
  const cache = new LRUCache<string, { result: Lookup["result"]; until: number }>({
    maxSize: MAX_CACHED_NAMES,
    sizeCalculation: () => 1,
  });
  const inProgress = new Map<string, Promise<Lookup>>();
  const channels = new Set<DnsChannel>();

  /** Each lookup has its own channel, because `cancel` ends all the queries of a channel. */
  async function lookUp(name: string): Promise<Lookup> {
    const names = searchOrder(name, searchRules());
    // A channel that has no descriptor to read resolv.conf with would silently query 127.0.0.1 instead.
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

  /** Concurrent requests for one name share a lookup, whose result is then cached. */
  function sharedLookUp(name: string): Promise<Lookup> {
    const lookup =
      inProgress.get(name) ??
      lookUp(name)
        .then((found) => {
          cache.set(name, { result: found.result, until: now() + found.ttlMs });
          return found;
        })
        .finally(() => inProgress.delete(name));
    inProgress.set(name, lookup);
    return lookup;
  }

  return {
    async resolve(name) {
      const listed = hosts().get(withoutRootDot(name));
      if (listed) return alternateFamilies(listed);
      const cached = cache.get(name);
      const { result } = cached && now() < cached.until ? cached : await sharedLookUp(name);
      if (result instanceof EgressError) throw result;
      return result;
    },
    close() {
      for (const channel of channels) channel.cancel();
    },
  };
}

/**
 * Tries each name until one has addresses. A failure of the endpoint's DNS is returned, and will be cached. A failure
 * of this node is thrown, and will not.
 */
async function search(channel: DnsChannel, names: string[]): Promise<Lookup> {
  let code: "dns_not_found" | "dns_failed" | "dns_timeout" = "dns_not_found";
  for (const name of names) {
    const errors: string[] = [];
    const records = await queryBothFamilies(channel, name, errors);
    // The DNS library reports ECONNREFUSED when it cannot open a socket, and when no name server is listening.
    const queryNotSent = errors.includes("ECONNREFUSED") || errors.includes("ENOMEM");
    if (records.length > 0) {
      const ttlMs = queryNotSent ? 0 : Math.min(MAX_TTL_MS, ...records.map((record) => record.ttl * 1000));
      return { result: alternateFamilies(records.map((record) => record.address)), ttlMs };
    }
    if (queryNotSent) {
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
  return { result: new EgressError(code), ttlMs: FAILURE_TTL_MS };
}

async function queryBothFamilies(channel: DnsChannel, name: string, errors: string[]): Promise<RecordWithTtl[]> {
  const none = (error: unknown): RecordWithTtl[] => {
    errors.push(systemCode(error));
    return [];
  };
  const ipv6Query = channel.resolve6(name, { ttl: true }).catch(none);
  const ipv4 = await channel.resolve4(name, { ttl: true }).catch(none);
  const timer = ipv4.length > 0 ? setTimeout(() => channel.cancel(), IPV6_WAIT_MS) : undefined;
  const ipv6 = await ipv6Query;
  clearTimeout(timer);
  return [...ipv4, ...ipv6];
}

/**
 * Interleaves IPv4 and IPv6 addresses. IPv4 goes first, since more senders lack a working IPv6 route than the reverse.
 */
function alternateFamilies(addresses: string[]): string[] {
  const ipv4 = addresses.filter((address) => isIPv4(address));
  const ipv6 = addresses.filter((address) => !isIPv4(address));
  return addresses.flatMap((_, index) => [ipv4[index], ipv6[index]]).filter((address) => address !== undefined);
}
