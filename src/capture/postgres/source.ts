import pg from "pg";
import { Problem } from "../../domain/problem.js";
import type { Session } from "../../store/driver.js";
import { createPool, type Pool, type ServerInUse } from "../../store/postgres/pool.js";
import type { SourceConfig, SourceSettings } from "../config.js";
import {
  type Connection,
  type Dialect,
  OUTBOX,
  SET_ASIDE,
  type SourceDb,
  type SourceFault,
  sourceProblem,
} from "../source-db.js";
import { checkAccess } from "./access.js";
import { inspect } from "./inspect.js";

/** While we wait for a table's lock, the application's writes queue behind us. This limits that wait. */
const LOCK_TIMEOUT = "SET LOCAL lock_timeout = '100ms'";
/**
 * Overrides a default of SERIALIZABLE, where reads take predicate locks that can abort the application's transactions.
 */
const READ_COMMITTED = "SET TRANSACTION ISOLATION LEVEL READ COMMITTED";
/** The first half of the key of the relay's advisory lock ("hook" in ASCII). The second half is the outbox's oid. */
const RELAY_LOCK = 0x686f6f6b;

const FAULT_OF_SQLSTATE: Record<string, SourceFault> = {
  "42P01": "source_not_installed",
  "3F000": "source_not_installed",
  "55P03": "source_busy",
  "40P01": "source_busy",
  "25006": "source_read_only",
  "22P05": "source_encoding",
  "22021": "source_encoding",
};

/**
 * Reads a text column as UTF-8 bytes. A SQL_ASCII database stores any bytes, and converting invalid ones would fail the
 * query, so there they are read unconverted.
 */
function bytes(column: string): string {
  return `convert_to(${column}, CASE getdatabaseencoding() WHEN 'SQL_ASCII' THEN name 'SQL_ASCII' ELSE name 'UTF8' END)`;
}

/**
 * Reads a name as bytes, without ever failing. Only LATIN1 is converted to UTF-8, since converting from other encodings
 * can fail. A valid name is ASCII, so it needs no conversion.
 */
function name(column: string): string {
  return `convert_to(${column}, CASE getdatabaseencoding() WHEN 'LATIN1' THEN name 'UTF8' ELSE getdatabaseencoding() END)`;
}

/**
 * A literal for any text, written in ASCII only. If the database's encoding is not UTF-8, other characters are stored
 * as escapes, such as `\u20ac` for the euro sign.
 */
function unicodeLiteral(text: string): string {
  const ascii = text.replace(/[^ -~]/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);
  if (ascii === text) return pg.escapeLiteral(text);
  const exact = `convert_from(decode('${Buffer.from(text).toString("hex")}', 'hex'), getdatabaseencoding())`;
  return `CASE getdatabaseencoding() WHEN 'UTF8' THEN ${exact} ELSE ${pg.escapeLiteral(ascii)} END`;
}

function dialectOf(schema: string | null): Dialect {
  const prefix = schema === null ? "" : `${pg.escapeIdentifier(schema)}.`;
  const millis = (time: string): string => `floor(extract(epoch FROM ${time}) * 1000)`;
  return {
    outbox: prefix + OUTBOX,
    setAside: prefix + SET_ASIDE,
    nonce: "nonce::text",
    now: millis("clock_timestamp()"),
    millis,
    bytes,
    name,
    literal: pg.escapeLiteral,
    unicodeLiteral,
    move: (table, where, copy) => [`WITH moved AS (DELETE FROM ${table} WHERE ${where} RETURNING *) ${copy("moved")}`],
    finishRow: (row) => row,
  };
}

function connectionOn(session: Session): Connection {
  return {
    query: async <Row>(sql: string) => (await session.query<Row>({ sql, parameters: [] })).rows,
    async change(statements) {
      let changed = 0;
      for (const each of statements) {
        const result = await session.query({ sql: typeof each === "string" ? each : each.guard, parameters: [] });
        if (typeof each !== "string" && result.rows.length > 0) return null;
        changed = Number(result.numAffectedRows);
      }
      return changed;
    },
  };
}

/** No lock or setting outlasts its transaction, so the source may be behind PgBouncer in transaction mode. */
export function postgresSource(config: SourceConfig, settings: SourceSettings): SourceDb {
  const dialect = dialectOf(config.schema);
  const server: ServerInUse = {};
  const options = {
    url: config.location,
    caFile: settings.caFile,
    server,
    size: 3,
    timeoutMs: settings.databaseTimeoutSeconds * 1000,
    // If a node freezes while relaying, this timeout ends its transaction and frees the relay lock.
    idleInTransactionMs: settings.leaseSeconds * 1000,
  };
  const pool = createPool(options);
  let probe: Pool | undefined;

  /**
   * Opens one new connection to see which server the URL leads to now. If it is another, the pool switches to it. After
   * a move the old server may keep running, and a relay that stayed connected to it would poll an empty outbox for
   * ever. If the connection fails, nothing changes.
   */
  async function detectServerChange(): Promise<void> {
    if (probe || server.startedAt === undefined) return;
    probe = createPool(options);
    (await probe.connect().catch(() => undefined))?.release();
    await probe.close();
    probe = undefined;
  }

  function throwSourceProblem(error: unknown): never {
    const cause = (error instanceof Problem ? error.cause : error) as pg.DatabaseError;
    throw sourceProblem(config.name, FAULT_OF_SQLSTATE[cause.code ?? ""] ?? "source_unavailable", cause);
  }

  /**
   * Runs `work` on a connection. The database's errors become source Problems; other errors of `work` pass unchanged.
   */
  async function withConnection<T>(work: (connection: Connection, session: Session) => Promise<T>): Promise<T> {
    const session = await pool.connect().catch(throwSourceProblem);
    const { query, change } = connectionOn(session);
    const connection: Connection = {
      query: <Row>(sql: string) => query<Row>(sql).catch(throwSourceProblem),
      change: (statements) => change(statements).catch(throwSourceProblem),
    };
    return work(connection, session).finally(session.release);
  }

  function transaction<T>(settings: string, work: (connection: Connection) => Promise<T>): Promise<T> {
    return withConnection(async (connection, session) => {
      try {
        await session.begin().catch(throwSourceProblem);
        await connection.query(settings);
        const result = await work(connection);
        await connection.query("COMMIT");
        return result;
      } catch (error) {
        await session.rollback().catch(() => {});
        throw error;
      }
    });
  }

  const query = <Row>(sql: string): Promise<Row[]> =>
    withConnection((connection) => connection.query<Row>(`${READ_COMMITTED}; ${sql}`));
  // The outbox swings between empty and huge, so its statistics mislead the planner. The commit need not be synced: if
  // a crash undoes a delete, the rows are published again and recognised as duplicates.
  const relaySettings = "SET LOCAL enable_seqscan = off; SET LOCAL jit = off; SET LOCAL synchronous_commit = off";
  const outboxId = `${dialect.literal(dialect.outbox)}::regclass::oid::int`;

  return {
    dialect,
    query,
    change: (statements) => transaction(LOCK_TIMEOUT, (connection) => connection.change(statements)),
    withRelayLock: (work) =>
      transaction(relaySettings, async (connection) => {
        const granted = await connection.query(`SELECT WHERE pg_try_advisory_xact_lock(${RELAY_LOCK}, ${outboxId})`);
        return granted.length > 0 ? work(connection) : undefined;
      }),
    inspect() {
      void detectServerChange();
      return inspect(query, dialect, config);
    },
    checkAccess: () => checkAccess(query, dialect),
    close: async () => void (await Promise.all([pool.close(), probe?.close()])),
  };
}
