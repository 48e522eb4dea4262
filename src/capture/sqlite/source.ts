import { Worker } from "node:worker_threads";
import { builtPath } from "../../config/package.js";
import { checkSqliteDriver } from "../../store/sqlite/driver.js";
import type { SourceConfig } from "../config.js";
import { type Dialect, OUTBOX, SET_ASIDE, type SourceDb, type SourceFault, sourceProblem } from "../source-db.js";
import { checkAccess } from "./access.js";
import { finishRow } from "./finish-row.js";
import { inspect } from "./layout.js";
import { NOW } from "./outbox-tables.js";
import { literal } from "./quote.js";
import type { SourceReply, SourceRequest } from "./worker.js";

const WORKER = builtPath("capture/sqlite/worker.js");

const DIALECT: Dialect = {
  outbox: OUTBOX,
  setAside: SET_ASIDE,
  nonce: "lower(hex(nonce))",
  now: NOW,
  millis: (column) => `CASE typeof(${column}) WHEN 'integer' THEN ${column} END`,
  // In a UTF-16 database, where one letter takes two bytes, the driver does the decoding.
  bytes: (column) => `CASE octet_length('a') WHEN 1 THEN CAST(${column} AS BLOB) ELSE ${column} END`,
  name: (column) => `CAST(${column} AS TEXT)`,
  literal,
  prose: literal,
  move: (table, where, copy) => [
    copy(`(SELECT * FROM ${table} WHERE ${where}) AS moved`),
    `DELETE FROM ${table} WHERE ${where}`,
  ],
  finishRow,
};

function faultOf({ code, message }: { code: string | undefined; message: string }): SourceFault {
  if (code?.startsWith("SQLITE_BUSY")) return "source_busy";
  return message.startsWith("no such table: hookwright_") ? "source_not_installed" : "source_unavailable";
}

/** A blob leaves the thread as a plain Uint8Array. */
function withBuffers<Row>(row: Record<string, unknown>): Row {
  for (const name in row) {
    const value = row[name];
    if (value instanceof Uint8Array) row[name] = Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  }
  return row as Row;
}

/** Nodes that share the file take no turns: they would need its write lock, and at worst they repeat each other's work. */
export function sqliteSource(config: SourceConfig): SourceDb {
  let thread: { worker: Worker; waiting: ((reply: SourceReply) => void)[] } | undefined;

  function start(): NonNullable<typeof thread> {
    try {
      checkSqliteDriver();
    } catch (error) {
      throw sourceProblem(config.name, "source_unavailable", error as Error);
    }
    const options = { workerData: config.location, execArgv: [], resourceLimits: { maxYoungGenerationSizeMb: 4 } };
    const own: NonNullable<typeof thread> = { worker: new Worker(WORKER, options), waiting: [] };
    const stopped = (cause: unknown): void => {
      if (thread === own) thread = undefined;
      const error = { code: undefined, message: cause instanceof Error ? cause.message : "its thread has stopped" };
      for (const answer of own.waiting.splice(0)) answer({ error });
    };
    own.worker.on("message", (reply) => own.waiting.shift()?.(reply));
    own.worker.on("error", stopped).on("exit", stopped);
    return own;
  }

  async function call<T>(request: SourceRequest): Promise<T> {
    thread ??= start();
    const { worker, waiting } = thread;
    worker.postMessage(request);
    const reply = await new Promise<SourceReply>((resolve) => waiting.push(resolve));
    if ("value" in reply) return reply.value as T;
    throw sourceProblem(config.name, faultOf(reply.error), new Error(reply.error.message));
  }

  const db: SourceDb = {
    dialect: DIALECT,
    query: async <Row>(query: string) => (await call<Record<string, unknown>[]>({ query })).map(withBuffers<Row>),
    change: (change) => call({ change }),
    inTurn: (work) => work(db),
    inspect: () => inspect(db.query, config),
    checkAccess: () => checkAccess(config.location),
    async close() {
      const worker = thread?.worker;
      if (worker) await call({ close: true }).finally(() => worker.terminate());
    },
  };
  return db;
}
