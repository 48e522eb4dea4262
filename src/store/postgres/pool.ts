import type { CompiledQuery, QueryResult } from "kysely";
import pg from "pg";
import { unavailable } from "../../domain/problem.js";
import { type ConnectOptions, createConnector } from "../../postgres/connect.js";
import type { Connection } from "../../postgres/connection.js";
import { ConnectError } from "../../postgres/errors.js";
import { createConnectionPool } from "../../postgres/pool.js";
import { lastResult } from "../../postgres/session.js";
import type { Session } from "../driver.js";

export interface PoolOptions extends ConnectOptions {
  size: number;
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

/**
 * Connection, resources, shutdown, system errors; a standby; a transaction that timed out; a lock that did; and a
 * schema, table or function that is missing, as during a restore.
 */
const OUTAGE = /^(08|53|57|58|25006|25P03|25P04|55P03|3F000|42P01|42883)/;
const DISK_FULL = "53100";
const READ_ONLY = "25006";
const BEGIN = "BEGIN ISOLATION LEVEL READ COMMITTED";

function outage(cause: unknown): Error {
  return cause instanceof pg.DatabaseError && cause.code === DISK_FULL
    ? unavailable("storage_full", "The database's disk is full, so nothing was stored.", cause)
    : unavailable("storage_unavailable", "The database cannot be reached. Try again shortly.", cause);
}

/** `onLoss` is called when the server fails to answer. */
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
      if (answered && !OUTAGE.test(error.code ?? "")) throw error;
      if (!answered) {
        onLoss();
        // PostgreSQL does not notice a closed connection while its statement waits for a lock. Left alone, each
        // timeout would use up one more of the database's connections, which may be the application's too.
        connection.cancel();
      }
      broken = true;
      throw outage(error);
    }
  }

  function start(ahead?: string): Promise<unknown> {
    const statements = [
      BEGIN,
      ...(ahead ? [...localSettings, ahead, "COMMIT AND CHAIN"] : []),
      ...localSettings,
      `SET LOCAL idle_in_transaction_session_timeout = ${Math.ceil(options.idleInTransactionMs)}`,
      `SET LOCAL statement_timeout = ${Math.ceil(options.timeoutMs)}`,
      "SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'",
    ];
    return send(statements.join("; "));
  }

  // Closing a broken connection rolls it back.
  const rollback = async (): Promise<unknown> => broken || send("ROLLBACK");

  /** Behind a pooler, only a transaction can override the role's defaults, so a lone statement is given one. */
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

/** Nothing is kept on a pooler's connection between transactions, so PgBouncer may swap it for another. */
export function createPool(options: PoolOptions): Pool {
  const { server = {} } = options;
  const connect = createConnector(options);
  /** When one connection is lost, those opened before it are not trusted: each would cost another timeout. */
  let losses = 0;
  const lossesAtBirth = new WeakMap<Connection, number>();
  const sinceLastLoss = (connection: Connection): boolean => lossesAtBirth.get(connection) === losses;

  /** A standby is refused: even its reads would be out of date. */
  async function connectToPrimary(signal?: AbortSignal): Promise<Connection> {
    const connection = await connect(signal);
    if (connection.standby) {
      connection.destroy();
      throw new ConnectError("the server is a standby", "Point its URL at the primary.", READ_ONLY);
    }
    server.startedAt = connection.startedAt;
    lossesAtBirth.set(connection, losses);
    return connection;
  }

  /** After a move the old server may live on. Once any connection has reached the new one, the rest must follow. */
  const usable = (connection: Connection): boolean =>
    sinceLastLoss(connection) && connection.startedAt === server.startedAt;
  const pool = createConnectionPool(connectToPrimary, options.size, options.timeoutMs);

  return {
    async connect() {
      const connection = await pool.acquire(usable).catch((error) => Promise.reject(outage(error)));
      const onLoss = (): void => {
        if (sinceLastLoss(connection)) losses++;
      };
      return createSession(connection, options, onLoss, (broken) => pool.release(connection, broken));
    },
    close: pool.close,
  };
}
