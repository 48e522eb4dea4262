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
import { inspect } from "./layout.js";

/** Writers queue behind whoever waits for a table's lock, so this is the longest that we can hold one up. */
const LOCK_TIMEOUT = "SET LOCAL lock_timeout = '100ms'";
/** A reader at the serializable level takes predicate locks, which can abort the application's transactions. */
const READ_COMMITTED = "SET TRANSACTION ISOLATION LEVEL READ COMMITTED";
/** The first half of the advisory lock's key. The outbox's oid is the second. */
const RELAY_LOCK = 0x686f6f6b;

const FAULTS: Record<string, SourceFault> = {
  "42P01": "source_not_installed",
  "3F000": "source_not_installed",
  "55P03": "source_busy",
  "40P01": "source_busy",
  "25006": "source_read_only",
  "22P05": "source_encoding",
  "22021": "source_encoding",
};

/** A SQL_ASCII database holds whatever bytes it was given, and fails a query that reads them as text. */
function bytes(column: string): string {
  return `convert_to(${column}, CASE getdatabaseencoding() WHEN 'SQL_ASCII' THEN name 'SQL_ASCII' ELSE name 'UTF8' END)`;
}

/** In the other encodings, converting can fail. A valid name is ASCII, so their bytes serve as they are. */
function name(column: string): string {
  return `convert_to(${column}, CASE getdatabaseencoding() WHEN 'LATIN1' THEN name 'UTF8' ELSE getdatabaseencoding() END)`;
}

/** The statement itself stays ASCII. Where the database is not in UTF-8, other characters become escapes: `\u20ac`. */
function prose(text: string): string {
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
    prose,
    move: (table, where, copy) => [`WITH moved AS (DELETE FROM ${table} WHERE ${where} RETURNING *) ${copy("moved")}`],
    finishRow: (row) => row,
  };
}

function inside(session: Session): Connection {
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

/** Nothing outlives a transaction, so the source may be behind PgBouncer in transaction mode. */
export function postgresSource(config: SourceConfig, settings: SourceSettings): SourceDb {
  const dialect = dialectOf(config.schema);
  const server: ServerInUse = {};
  const options = {
    url: config.location,
    caFile: settings.caFile,
    server,
    size: 3,
    timeoutMs: settings.databaseTimeoutSeconds * 1000,
    // This is what takes the turn away from a frozen node.
    idleInTransactionMs: settings.leaseSeconds * 1000,
  };
  const pool = createPool(options);
  let probe: Pool | undefined;

  /**
   * After a move the old server may live on, and a relay that stayed connected to it would poll an empty outbox for
   * ever. A new connection finds out where the URL leads now, and the pool follows it. If it fails, nothing changes.
   */
  async function followMove(): Promise<void> {
    if (probe || server.startedAt === undefined) return;
    probe = createPool(options);
    (await probe.connect().catch(() => undefined))?.release();
    await probe.close();
    probe = undefined;
  }

  function translate(error: unknown): never {
    const cause = (error instanceof Problem ? error.cause : error) as pg.DatabaseError;
    throw sourceProblem(config.name, FAULTS[cause.code ?? ""] ?? "source_unavailable", cause);
  }

  /** The source's own errors are translated. Those of `work` pass as they are. */
  async function connected<T>(work: (connection: Connection, session: Session) => Promise<T>): Promise<T> {
    const session = await pool.connect().catch(translate);
    const { query, change } = inside(session);
    const connection: Connection = {
      query: <Row>(sql: string) => query<Row>(sql).catch(translate),
      change: (statements) => change(statements).catch(translate),
    };
    return work(connection, session).finally(session.release);
  }

  function transaction<T>(settings: string, work: (connection: Connection) => Promise<T>): Promise<T> {
    return connected(async (connection, session) => {
      try {
        await session.begin().catch(translate);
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
    connected((connection) => connection.query<Row>(`${READ_COMMITTED}; ${sql}`));
  // The outbox swings between empty and huge, so its statistics mislead. A delete that a crash undoes is harmless.
  const relaying = "SET LOCAL enable_seqscan = off; SET LOCAL jit = off; SET LOCAL synchronous_commit = off";
  const outboxId = `${dialect.literal(dialect.outbox)}::regclass::oid::int`;

  return {
    dialect,
    query,
    change: (statements) => transaction(LOCK_TIMEOUT, (connection) => connection.change(statements)),
    inTurn: (work) =>
      transaction(relaying, async (connection) => {
        const granted = await connection.query(`SELECT WHERE pg_try_advisory_xact_lock(${RELAY_LOCK}, ${outboxId})`);
        return granted.length > 0 ? work(connection) : undefined;
      }),
    inspect() {
      void followMove();
      return inspect(query, dialect, config);
    },
    checkAccess: () => checkAccess(query, dialect),
    close: async () => void (await Promise.all([pool.close(), probe?.close()])),
  };
}
