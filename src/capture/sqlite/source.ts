import { Worker } from "node:worker_threads";
import { builtPath } from "../../config/package.js";
import { type Channel, openChannel, restoreBuffers, type WorkerError } from "../../store/sqlite/channel.js";
import { checkSqliteDriver } from "../../store/sqlite/driver.js";
import type { SourceConfig } from "../config.js";
import { type Dialect, OUTBOX, SET_ASIDE, type SourceDb, type SourceFault, sourceProblem } from "../source-db.js";
import { checkAccess } from "./access.js";
import { finishRow } from "./finish-row.js";
import { inspect } from "./inspect.js";
import { NOW } from "./outbox-tables.js";
import { literal } from "./quote.js";
import type { SourceRequest } from "./worker.js";

const WORKER = builtPath("capture/sqlite/worker.js");

const DIALECT: Dialect = {
  outbox: OUTBOX,
  setAside: SET_ASIDE,
  nonce: "lower(hex(nonce))",
  now: NOW,
  millis: (column) => `CASE typeof(${column}) WHEN 'integer' THEN ${column} END`,
  // In a UTF-16 database ('a' takes two bytes) the column is read as text, so that the driver converts it.
  bytes: (column) => `CASE octet_length('a') WHEN 1 THEN CAST(${column} AS BLOB) ELSE ${column} END`,
  name: (column) => `CAST(${column} AS TEXT)`,
  literal,
  unicodeLiteral: literal,
  move: (table, where, copy) => [
    copy(`(SELECT * FROM ${table} WHERE ${where}) AS moved`),
    `DELETE FROM ${table} WHERE ${where}`,
  ],
  finishRow,
};

function faultOf({ code, message }: WorkerError): SourceFault {
  if (code?.startsWith("SQLITE_BUSY")) return "source_busy";
  return message.startsWith("no such table: hookwright_") ? "source_not_installed" : "source_unavailable";
}

/**
 * A SQLite source has no relay lock. The only lock available is the file's write lock, which would block the
 * application. At worst, nodes that share the file repeat each other's work.
 */
export function sqliteSource(config: SourceConfig): SourceDb {
  let channel: Channel<SourceRequest> | undefined;

  function toError(error: WorkerError): Error {
    return sourceProblem(config.name, faultOf(error), new Error(error.message));
  }

  function start(): Channel<SourceRequest> {
    try {
      checkSqliteDriver();
    } catch (error) {
      throw sourceProblem(config.name, "source_unavailable", error as Error);
    }
    const options = { workerData: config.location, execArgv: [], resourceLimits: { maxYoungGenerationSizeMb: 4 } };
    const started = openChannel<SourceRequest>(new Worker(WORKER, options), {
      toError,
      onStop(cause) {
        if (channel === started) channel = undefined;
        return toError({ code: undefined, message: cause instanceof Error ? cause.message : "its thread has stopped" });
      },
    });
    return started;
  }

  /** The worker starts at the first call. If it dies, the next call starts a new one. */
  async function call<T>(request: SourceRequest): Promise<T> {
    channel ??= start();
    return channel.call<T>(request);
  }

  const db: SourceDb = {
    dialect: DIALECT,
    query: async <Row>(query: string) => restoreBuffers(await call<Row[]>({ query })),
    change: (change) => call({ change }),
    withRelayLock: (work) => work(db),
    inspect: () => inspect(db.query, config),
    checkAccess: () => checkAccess(config.location),
    async close() {
      await channel?.call({ close: true }).finally(channel.terminate);
    },
  };
  return db;
}
