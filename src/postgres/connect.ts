import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import { type Connection, connectTo } from "./connection.js";
import { ConnectError, type Failure, summarise, timedOut, toConnectError } from "./errors.js";
import { type Host, resolveTarget, type ServerKind, socketPath, type Target } from "./target.js";

export interface ConnectOptions {
  url: string;
  /** The URL came from a request, and may name anyone's server. The password in PGPASSWORD is not sent to it. */
  foreign?: boolean;
  /** The value of HOOKWRIGHT_CA_FILE. */
  caFile?: string | null;
  /** How long to wait for the result of each statement. Without a limit, a connection that died silently would hang. */
  timeoutMs: number;
  /**
   * The time for connecting, divided among the hosts. Defaults to `timeoutMs`. A URL's `connect_timeout` overrides it.
   */
  connectTimeoutMs?: number;
}

/** Opens a connection, or throws a ConnectError. Aborting the signal ends an attempt in progress. */
export type Connect = (signal?: AbortSignal) => Promise<Connection>;

/**
 * Any SQLSTATE but 57P0x (starting up, shutting down). After such a refusal libpq tries no further host: a wrong
 * password, say, is wrong everywhere.
 */
const SERVER_REFUSED = /^(?!57P0)\d[\dA-Z]{4}$/;
const MIN_CONNECT_MS = 250;
const TRY_LAST_MS = 60_000;

/**
 * When each host or address last timed out. For `TRY_LAST_MS` it is tried last, so that it delays no new connection.
 */
const timedOutAt = new Map<string, number>();

function label(host: Host): string {
  const { name, address, port } = host;
  if (socketPath(host)) return `${name}/.s.PGSQL.${port}`;
  return `${isIP(name) === 6 ? `[${name}]` : name}:${port}${address && address !== name ? ` (${address})` : ""}`;
}

function inOrder(hosts: Host[], { shuffle }: Target): Host[] {
  const now = performance.now();
  for (const [key, at] of timedOutAt) if (now - at > TRY_LAST_MS) timedOutAt.delete(key);
  return hosts
    .map((host) => ({ host, rank: (timedOutAt.has(label(host)) ? 1 : 0) + (shuffle ? Math.random() : 0) }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ host }) => host);
}

/**
 * Runs `work`, and aborts it when the time limit passes or `outer` aborts. `work` can restart the timer with
 * `setLimit`.
 */
async function withTimeLimit<T>(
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

/** An error if this server is not of the kind that `target_session_attrs` asks for. Otherwise null. */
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
    const error = toConnectError(cause);
    if (error.code === "ETIMEDOUT") for (const each of [host, address]) timedOutAt.set(label(each), performance.now());
    failures.push({ server: label(address), error });
    return error;
  };

  for (const [index, host] of inOrder(target.hosts, target).entries()) {
    const hostDeadline = performance.now() + (deadline - performance.now()) / (target.hosts.length - index);
    const remainingMs = (): number =>
      target.connectTimeoutMs ?? Math.max(hostDeadline - performance.now(), MIN_CONNECT_MS);
    const addresses = await withTimeLimit(remainingMs(), outer, () => addressesOf(host)).catch((error) => {
      failed(host, host, error);
      return [];
    });
    for (const [tried, address] of inOrder(addresses, target).entries()) {
      // The host's time is divided among its addresses, so that an unreachable one, often IPv6, leaves time for the
      // rest.
      const connectMs = target.connectTimeoutMs ?? Math.max(remainingMs() / (addresses.length - tried), MIN_CONNECT_MS);
      try {
        const connection = await withTimeLimit(connectMs, outer, (signal, setLimit) =>
          connectTo({ host: address, target, timeoutMs, signal, onReached: () => setLimit(remainingMs()) }),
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

/** Every PostgreSQL connection that Hookwright makes is opened through this. It reads the URL as libpq does. */
export function createConnector(options: ConnectOptions): Connect {
  const resolve = (): Target => resolveTarget(options.url, options.caFile ?? null, process.env, options.foreign);
  let resolved: Target | undefined;
  try {
    // Resolved at startup. A pool may first connect much later, when a default certificate file could be missing for a
    // moment, which would weaken the TLS checks.
    resolved = resolve();
  } catch {
    // Each attempt to connect resolves the URL again, and throws the error then.
  }
  return async (signal) => {
    resolved ??= resolve();
    const target = resolved;
    if (target.wanted !== "prefer-standby") return search(target, target.wanted, options, signal);
    return search(target, "standby", options, signal).catch(() => search(target, "any", options, signal));
  };
}
