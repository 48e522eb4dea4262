import pg from "pg";
import { parseUrl } from "../../config/postgres-url.js";
import { Problem } from "../../domain/problem.js";
import type { Session } from "../../store/driver.js";
import type { SourceConfig, SourceSettings } from "../config.js";
import { shareByKey } from "../shared-resources.js";
import {
  type Connection,
  type Dialect,
  OUTBOX,
  SET_ASIDE,
  type SourceDb,
  type SourceFault,
  sourceProblem,
} from "../source-db.js";
import { isStored } from "../stored/rows.js";
import { checkAccess } from "./access.js";
import { type Database, LOCK_TIMEOUT, type Outbox, openDatabase, READ_COMMITTED } from "./database.js";
import { identify } from "./identify.js";
import { inspect } from "./inspect.js";
import { createServer, NoAnswer, type Server } from "./server.js";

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
 * can fail. A valid tenant, id or environment is ASCII, so it needs no conversion.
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
function postgresSource(config: SourceConfig, database: Database, release: () => Promise<void>): SourceDb {
  const dialect = dialectOf(config.schema);
  const outbox: Outbox = { table: dialect.outbox, pollMs: config.pollSeconds * 1000, activeAt: -Infinity };

  function throwSourceProblem(error: unknown): never {
    const cause = (error instanceof Problem ? error.cause : error) as pg.DatabaseError;
    throw sourceProblem(config.name, FAULT_OF_SQLSTATE[cause.code ?? ""] ?? "source_unavailable", cause);
  }

  /**
   * Runs `work` on a connection. The database's errors become source Problems; other errors of `work` pass unchanged.
   */
  async function withConnection<T>(work: (connection: Connection, session: Session) => Promise<T>): Promise<T> {
    const session = await database.pool.connect().catch(throwSourceProblem);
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
    inTurn: (work, urgent = false) =>
      database
        .inTurn(work, urgent)
        .catch((error) => (error instanceof NoAnswer ? throwSourceProblem(error) : Promise.reject(error))),
    wakeOnRows: (wake) => database.lookout.watch(outbox, wake),
    identify: () => identify(query, config.schema),
    inspect() {
      void database.detectServerChange();
      return inspect(query, dialect, config);
    },
    checkAccess: () => checkAccess(query, dialect),
    close() {
      database.lookout.forget(outbox);
      return release();
    },
  };
}

/** The hosts and ports of a URL, as it spells them. */
function addressOf(url: string): string {
  const parameters = parseUrl(url);
  return `${parameters?.get("hostaddr") ?? parameters?.get("host")}:${parameters?.get("port") ?? 5432}`;
}

/** Returns a function that opens PostgreSQL sources. They share what they can: see database.ts and server.ts. */
export function postgresDriver(settings: SourceSettings, idleMs: () => number): (config: SourceConfig) => SourceDb {
  const holdServer = shareByKey<Server>();
  const holdDatabase = shareByKey<Database>();
  const timeoutMs = settings.databaseTimeoutSeconds * 1000;
  // If a node freezes while relaying, this timeout ends its transaction and frees the relay lock.
  const idleInTransactionMs = settings.leaseSeconds * 1000;
  return (config) => {
    const url = config.location;
    const foreign = isStored(config);
    const connecting = { url, foreign, caFile: settings.caFile, timeoutMs, idleInTransactionMs };
    const server = holdServer(addressOf(url), () => createServer(timeoutMs));
    const database = holdDatabase(`${foreign} ${url}`, () => openDatabase(server.resource, connecting, idleMs));
    return postgresSource(config, database.resource, async () => {
      server.release();
      if (database.release()) await database.resource.close();
    });
  };
}
