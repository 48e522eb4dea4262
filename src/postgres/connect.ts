import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import { type Connection, connectTo } from "./connection.js";
import { ConnectError, explain, type Failure, summarise, timedOut } from "./errors.js";
import { type Host, resolveTarget, type ServerKind, socketPath, type Target } from "./target.js";

export interface ConnectOptions {
  url: string;
  /** HOOKWRIGHT_CA_FILE. */
  caFile?: string | null;
  /** For each answer: a connection that died silently never gives one. */
  timeoutMs: number;
  /** For connecting, shared among the hosts, unless the URL has a `connect_timeout`. By default, `timeoutMs`. */
  connectTimeoutMs?: number;
}

/** Opens a connection, or throws a ConnectError. Aborting the signal ends an attempt in progress. */
export type Connect = (signal?: AbortSignal) => Promise<Connection>;

/** After such an answer libpq tries no further host: a wrong password, say, is wrong everywhere. */
const SERVER_REFUSED = /^(?!57P0)\d[\dA-Z]{4}$/;
const MIN_REACH_MS = 250;
const TRY_LAST_MS = 60_000;

/** When a host or an address last failed to answer. It is tried last for a while, or each new connection would wait. */
const silentAt = new Map<string, number>();

function label(host: Host): string {
  const { name, address, port } = host;
  if (socketPath(host)) return `${name}/.s.PGSQL.${port}`;
  return `${isIP(name) === 6 ? `[${name}]` : name}:${port}${address && address !== name ? ` (${address})` : ""}`;
}

function inOrder(hosts: Host[], { shuffle }: Target): Host[] {
  const now = performance.now();
  for (const [key, at] of silentAt) if (now - at > TRY_LAST_MS) silentAt.delete(key);
  return hosts
    .map((host) => ({ host, rank: (silentAt.has(label(host)) ? 1 : 0) + (shuffle ? Math.random() : 0) }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ host }) => host);
}

/** Runs `work` until a time limit that it may replace, or until `outer` aborts. Work that is given up is aborted. */
async function limited<T>(
  ms: number,
  outer: AbortSignal | undefined,
  work: (signal: AbortSignal, setLimit: (ms: number) => void) => Promise<T>,
): Promise<T> {
  outer?.throwIfAborted();
  const own = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const setLimit = (limit: number): void => {
    clearTimeout(timer);
    timer = setTimeout(() => own.abort(timedOut(limit)), limit);
  };
  const abort = (): void => own.abort(outer?.reason);
  outer?.addEventListener("abort", abort);
  setLimit(ms);
  try {
    return await new Promise<T>((resolve, reject) => {
      own.signal.addEventListener("abort", () => reject(own.signal.reason));
      work(own.signal, setLimit).then(resolve, reject);
    });
  } finally {
    clearTimeout(timer);
    outer?.removeEventListener("abort", abort);
  }
}

async function addressesOf(host: Host): Promise<Host[]> {
  if (host.address || socketPath(host) || isIP(host.name)) return [host];
  return (await lookup(host.name, { all: true })).map(({ address }) => ({ ...host, address }));
}

/** Why this server is not of the kind that `target_session_attrs` asks for, or null if it is. */
function mismatch({ standby, readOnly }: Connection, wanted: ServerKind): ConnectError | null {
  const needsWriter = wanted === "read-write" || wanted === "primary";
  const isReader = wanted === "read-write" || wanted === "read-only" ? readOnly : standby;
  if (wanted === "any" || isReader !== needsWriter) return null;
  return new ConnectError(
    `the server is ${standby ? "a standby" : readOnly ? "read-only" : "a primary"}, and target_session_attrs is ${wanted}`,
    "Hookwright needs a primary that accepts writes: list one in the URL, with target_session_attrs=read-write.",
  );
}

/** Tries each address of each host in turn, until one gives a session of the wanted kind. */
async function search(
  target: Target,
  wanted: ServerKind,
  options: ConnectOptions,
  outer?: AbortSignal,
): Promise<Connection> {
  const { timeoutMs, connectTimeoutMs = timeoutMs } = options;
  const deadline = performance.now() + connectTimeoutMs;
  const failures: Failure[] = [];
  const failed = (host: Host, address: Host, cause: unknown): ConnectError => {
    outer?.throwIfAborted();
    const error = explain(cause);
    if (error.code === "ETIMEDOUT") for (const each of [host, address]) silentAt.set(label(each), performance.now());
    failures.push({ server: label(address), error });
    return error;
  };

  for (const [index, host] of inOrder(target.hosts, target).entries()) {
    const hostDeadline = performance.now() + (deadline - performance.now()) / (target.hosts.length - index);
    const left = (): number => target.connectTimeoutMs ?? Math.max(hostDeadline - performance.now(), MIN_REACH_MS);
    const addresses = await limited(left(), outer, () => addressesOf(host)).catch((error) => {
      failed(host, host, error);
      return [];
    });
    for (const [tried, address] of inOrder(addresses, target).entries()) {
      // An address that cannot be reached, as IPv6 often cannot, leaves time for the host's others.
      const reachMs = target.connectTimeoutMs ?? Math.max(left() / (addresses.length - tried), MIN_REACH_MS);
      try {
        const connection = await limited(reachMs, outer, (signal, setLimit) =>
          connectTo({ host: address, target, timeoutMs, signal, onReached: () => setLimit(left()) }),
        );
        const wrongKind = mismatch(connection, wanted);
        if (!wrongKind) return connection;
        connection.destroy();
        throw wrongKind;
      } catch (cause) {
        const { code = "" } = failed(host, address, cause);
        if (SERVER_REFUSED.test(code) && !target.guessed) throw summarise(failures);
      }
    }
  }
  throw summarise(failures);
}

/** The one way in which Hookwright connects to PostgreSQL. It reads the URL as libpq does: see docs/database.md. */
export function createConnector(options: ConnectOptions): Connect {
  const resolve = (): Target => resolveTarget(options.url, options.caFile ?? null);
  let resolved: Target | undefined;
  try {
    // Now, while the node starts: a pool may first connect much later, when a default certificate file is away.
    resolved = resolve();
  } catch {
    // Each attempt to connect reports it.
  }
  return async (signal) => {
    resolved ??= resolve();
    const target = resolved;
    if (target.wanted !== "prefer-standby") return search(target, target.wanted, options, signal);
    return search(target, "standby", options, signal).catch(() => search(target, "any", options, signal));
  };
}
