import { connect } from "node:net";
import type { CompiledQuery, QueryResult } from "kysely";
import pg from "pg";
import { unavailable } from "../../domain/problem.js";
import type { Session } from "../driver.js";

export interface PoolOptions {
  url: string;
  size: number;
  /** For connecting, and for each answer: a connection that died silently never gives one. */
  timeoutMs: number;
  /** How long a frozen node may keep a transaction's locks. */
  idleInTransactionMs: number;
  /** A statement that is run and committed ahead of each transaction, in the same round trip. */
  beforeTransaction?: string;
  /** Shared by pools that must all talk to one server. */
  server?: ServerInUse;
}

/** The server that the newest connection reached, known by when it started. */
export interface ServerInUse {
  startedAt?: string;
}

export interface Pool {
  connect(): Promise<Session>;
  close(): Promise<void>;
}

/** What the server gave a connection to cancel its statements with. */
export interface BackendKey {
  processID: number;
  secretKey: number;
}

const CANCEL_REQUEST = 80877102;

/**
 * Connection, resources, shutdown, system errors; a standby; a transaction that timed out; a lock that did; and a
 * schema, table or function that is missing, as during a restore.
 */
const OUTAGE = /^(08|53|57|58|25006|25P03|55P03|3F000|42P01|42883)/;
const DISK_FULL = "53100";

/** Set for these connections alone: an embedding application's own `pg` keeps its defaults. */
const types: pg.CustomTypesConfig = {
  getTypeParser: (oid, format) =>
    oid === pg.types.builtins.INT8 || oid === pg.types.builtins.NUMERIC ? Number : pg.types.getTypeParser(oid, format),
};

export function connectionConfig({ url, timeoutMs }: Pick<PoolOptions, "url" | "timeoutMs">): pg.ClientConfig {
  return {
    connectionString: url,
    fallback_application_name: "hookwright",
    connectionTimeoutMillis: timeoutMs,
    query_timeout: timeoutMs,
    keepAlive: true,
    keepAliveInitialDelayMillis: 30_000,
    types,
  };
}

/** `end` alone would wait for a goodbye that a dead connection never says. */
export function destroyClient(client: pg.Client): void {
  client.end().catch(() => {});
  client.connection.stream.destroy();
}

/**
 * PostgreSQL does not notice a closed connection while its statement waits for a lock. Left alone, each timeout would
 * use up one more of the database's connections, which may be the application's too.
 */
function cancelStatement(client: pg.Client, timeoutMs: number): void {
  const { host, port, processID, secretKey } = client as pg.Client & BackendKey;
  const request = Buffer.alloc(16);
  for (const [index, word] of [request.length, CANCEL_REQUEST, processID, secretKey].entries()) {
    request.writeInt32BE(word, 4 * index);
  }
  const socket = connect(host.startsWith("/") ? { path: `${host}/.s.PGSQL.${port}` } : { host, port });
  socket.on("error", () => {}).setTimeout(timeoutMs, () => socket.destroy());
  socket.unref().write(request);
}

function outage(cause: unknown): Error {
  return cause instanceof pg.DatabaseError && cause.code === DISK_FULL
    ? unavailable("storage_full", "The database's disk is full, so nothing was stored.", cause)
    : unavailable("storage_unavailable", "The database cannot be reached. Try again shortly.", cause);
}

/** Resolves to when the server started. A standby is refused: even its reads would be out of date. */
async function identifyPrimary(client: pg.Client): Promise<string> {
  const { rows } = await client.query<{ started_at: string }>(
    "SELECT extract(epoch FROM pg_postmaster_start_time())::text AS started_at WHERE NOT pg_is_in_recovery()",
  );
  if (!rows[0]) throw Object.assign(new Error("the server is a standby"), { code: "25006" });
  return rows[0].started_at;
}

/** Nothing is kept on a connection between transactions, so PgBouncer may swap it for another. */
export function createPool(options: PoolOptions): Pool {
  const pool = new pg.Pool({ ...connectionConfig(options), max: options.size, idleTimeoutMillis: 60_000 });
  const { beforeTransaction, server = {} } = options;
  const begin = `BEGIN ISOLATION LEVEL READ COMMITTED;
    ${beforeTransaction ? `${beforeTransaction}; COMMIT AND CHAIN;` : ""}
    SET LOCAL idle_in_transaction_session_timeout = ${Math.ceil(options.idleInTransactionMs)};
    SET LOCAL statement_timeout = ${Math.ceil(options.timeoutMs)};
    SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'`;
  /** When one connection is lost, those opened before it are not trusted: each would cost another timeout. */
  let losses = 0;
  const lossesAtBirth = new Map<pg.PoolClient, number>();
  /** After a move the old server may live on. Once any connection has reached the new one, the rest must follow. */
  const serverOf = new WeakMap<pg.PoolClient, string>();

  // An error with no listener would end the process. It reaches whoever is waiting on a query anyway.
  pool.on("error", () => {});
  pool.on("connect", (client) => {
    client.on("error", () => {}).once("end", () => lossesAtBirth.delete(client));
    lossesAtBirth.set(client, losses);
  });

  function discard(client: pg.PoolClient): void {
    client.release(true);
    destroyClient(client);
  }

  async function greet(client: pg.PoolClient): Promise<void> {
    try {
      server.startedAt = await identifyPrimary(client);
      serverOf.set(client, server.startedAt);
    } catch (error) {
      discard(client);
      throw outage(error);
    }
  }

  /** Each turn of the loop uses up an old connection, so it ends at a new one at the latest. */
  async function checkOut(): Promise<pg.PoolClient> {
    for (;;) {
      const client = await pool.connect().catch((error) => Promise.reject(outage(error)));
      if (!serverOf.has(client)) return greet(client).then(() => client);
      if (lossesAtBirth.get(client) === losses && serverOf.get(client) === server.startedAt) return client;
      discard(client);
    }
  }

  return {
    async connect() {
      const client = await checkOut();
      let broken = false;
      async function query<R>({ sql, parameters }: Pick<CompiledQuery, "sql" | "parameters">): Promise<QueryResult<R>> {
        try {
          const { rows = [], rowCount } = await client.query(sql, parameters as unknown[]);
          return { rows, numAffectedRows: BigInt(rowCount ?? 0) };
        } catch (error) {
          const answered = error instanceof pg.DatabaseError;
          if (answered && !OUTAGE.test(error.code ?? "")) throw error;
          if (!answered && lossesAtBirth.get(client) === losses) losses++;
          if (!answered) cancelStatement(client, options.timeoutMs);
          broken = true;
          throw outage(error);
        }
      }
      return {
        query,
        begin: () => query({ sql: begin, parameters: [] }),
        // Closing a broken connection rolls it back.
        rollback: async () => broken || query({ sql: "ROLLBACK", parameters: [] }),
        release: () => (broken ? discard(client) : client.release()),
      };
    },
    async close() {
      await pool.end();
      for (const client of lossesAtBirth.keys()) destroyClient(client);
    },
  };
}
