import type { CompiledQuery, QueryResult } from "kysely";
import pg from "pg";
import { unavailable } from "../../domain/problem.js";
import { type ConnectOptions, createConnector } from "../../postgres/connect.js";
import type { Connection } from "../../postgres/connection.js";
import { ConnectError } from "../../postgres/errors.js";
import { createConnectionPool } from "../../postgres/pool.js";
import { lastResult } from "../../postgres/session.js";
import type { Session } from "../driver.js";

/*
 * A connection pool for the store and for capture sources. To ../../postgres/pool.ts it adds the settings of each
 * transaction, turns outages into 503 Problems, and drops connections to a server that has failed or been replaced.
 */

export interface PoolOptions extends ConnectOptions {
  size: number;
  /** PostgreSQL ends a transaction that is idle for this long, which limits how long a frozen node can hold locks. */
  idleInTransactionMs: number;
  /** A statement to run and commit before each transaction. It is sent in the same round trip as the BEGIN. */
  beforeTransaction?: string;
  /** Give the same object to several pools to keep them all on the same server. */
  server?: ServerInUse;
  /** How long a connection that has just been released stays open unused. */
  idleMs?(): number;
}

/** The server that the newest connection reached, identified by its start time. */
export interface ServerInUse {
  startedAt?: string;
}

export interface Pool {
  connect(): Promise<Session>;
  close(): Promise<void>;
}

/**
 * The SQLSTATEs that mean the database is unavailable, and not that the query is wrong:
 * - 08, 53, 57, 58: a connection failure, a lack of resources, a shutdown or cancellation, a system error.
 * - 25006: the server is read-only, as a standby is.
 * - 25P03, 25P04, 55P03: a transaction or a wait for a lock timed out.
 * - 3F000, 42P01, 42883: a schema, table or function is missing, as during a restore.
 */
const OUTAGE_SQLSTATE = /^(08|53|57|58|25006|25P03|25P04|55P03|3F000|42P01|42883)/;
const DISK_FULL = "53100";
const READ_ONLY = "25006";
const BEGIN = "BEGIN ISOLATION LEVEL READ COMMITTED";

function outage(cause: unknown): Error {
  return cause instanceof pg.DatabaseError && cause.code === DISK_FULL
    ? unavailable("storage_full", "The database's disk is full, so nothing was stored.", cause)
    : unavailable("storage_unavailable", "The database cannot be reached. Try again shortly.", cause);
}

/** `onLoss` is called when a query gets no answer from the server: it timed out, or the connection was lost. */
function createSession(
  connection: Connection,
  options: PoolOptions,
  onLoss: () => void,
  release: (broken: boolean) => void,
): Session {
  const { client, localSettings } = connection;
  let broken = false;
  let begun = false;

  async function send<R>(sql: string, parameters?: readonly unknown[]): Promise<QueryResult<R>> {
    try {
      const { rows = [], rowCount } = lastResult(await client.query(sql, parameters as unknown[]));
      return { rows, numAffectedRows: BigInt(rowCount ?? 0) };
    } catch (error) {
      const answered = error instanceof pg.DatabaseError;
      if (answered && !OUTAGE_SQLSTATE.test(error.code ?? "")) throw error;
      if (!answered) {
        onLoss();
        // PostgreSQL does not notice that a connection has closed while its statement waits for a lock. Without a
        // cancel, each timeout would use up one more of the server's connections, which the application may share.
        connection.cancel();
      }
      broken = true;
      throw outage(error);
    }
  }

  function start(before?: string): Promise<unknown> {
    const statements = [
      BEGIN,
      ...(before ? [...localSettings, before, "COMMIT AND CHAIN"] : []),
      ...localSettings,
      `SET LOCAL idle_in_transaction_session_timeout = ${Math.ceil(options.idleInTransactionMs)}`,
      `SET LOCAL statement_timeout = ${Math.ceil(options.timeoutMs)}`,
      "SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'",
    ];
    return send(statements.join("; "));
  }

  // A broken connection needs no ROLLBACK: it is closed on release, which ends its transaction.
  const rollback = async (): Promise<unknown> => broken || send("ROLLBACK");

  /**
   * Wraps a single statement in a transaction. Behind a pooler, SET LOCAL is the only safe way to override the role's
   * default settings, and it works only in a transaction.
   */
  async function sendInTransaction<R>(sql: string, parameters: readonly unknown[]): Promise<QueryResult<R>> {
    try {
      await start();
      const result = await send<R>(sql, parameters);
      await send("COMMIT");
      return result;
    } catch (error) {
      await rollback().catch(() => {});
      throw error;
    }
  }

  return {
    query: <R>({ sql, parameters }: Pick<CompiledQuery, "sql" | "parameters">) =>
      begun || localSettings.length === 0 ? send<R>(sql, parameters) : sendInTransaction<R>(sql, parameters),
    begin() {
      begun = true;
      return start(options.beforeTransaction);
    },
    rollback,
    release: () => release(broken),
  };
}

/** Behind a pooler, no session state is kept between transactions, so PgBouncer's transaction mode works. */
export function createPool(options: PoolOptions): Pool {
  const { server = {} } = options;
  const connect = createConnector(options);
  /**
   * Counts lost connections. After a loss, all connections opened before it are dropped: they are probably dead too,
   * and finding that out would cost a timeout for each.
   */
  let losses = 0;
  const lossesWhenOpened = new WeakMap<Connection, number>();
  const openedSinceLastLoss = (connection: Connection): boolean => lossesWhenOpened.get(connection) === losses;

  /** Refuses a standby, even for reads, because its data may be out of date. */
  async function connectToPrimary(signal?: AbortSignal): Promise<Connection> {
    const connection = await connect(signal);
    if (connection.standby) {
      connection.destroy();
      throw new ConnectError("the server is a standby", "Point its URL at the primary.", READ_ONLY);
    }
    server.startedAt = connection.startedAt;
    lossesWhenOpened.set(connection, losses);
    return connection;
  }

  /**
   * After the URL is pointed at another server, the old one may keep running. As soon as any connection reaches the new
   * server, connections to the old one are no longer used.
   */
  const usable = (connection: Connection): boolean =>
    openedSinceLastLoss(connection) && connection.startedAt === server.startedAt;
  const pool = createConnectionPool(connectToPrimary, options.size, options.timeoutMs, options.idleMs);

  return {
    async connect() {
      const connection = await pool.acquire(usable).catch((error) => Promise.reject(outage(error)));
      const onLoss = (): void => {
        if (openedSinceLastLoss(connection)) losses++;
      };
      return createSession(connection, options, onLoss, (broken) => pool.release(connection, broken));
    },
    close: pool.close,
  };
}
