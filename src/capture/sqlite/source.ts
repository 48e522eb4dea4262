import { createHash } from "node:crypto";
import { realpath } from "node:fs/promises";
import { restoreBuffers } from "../../store/sqlite/channel.js";
import type { SourceConfig } from "../config.js";
import { type Held, shareByKey } from "../shared-resources.js";
import { type Dialect, OUTBOX, SET_ASIDE, type SourceDb, type SourceFault, sourceProblem } from "../source-db.js";
import { checkAccess } from "./access.js";
import { finishRow } from "./finish-row.js";
import { inspect } from "./inspect.js";
import { NOW } from "./outbox-tables.js";
import { literal } from "./quote.js";
import { createThread, isBusy, type Outbox, type Thread } from "./thread.js";
import type { SourceRequest } from "./worker.js";

/** Each thread costs about 10 MB, so all of a node's SQLite sources share this many. */
const THREADS = 2;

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

function faultOf(error: Error): SourceFault {
  if (isBusy(error)) return "source_busy";
  return error.message.startsWith("no such table: hookwright_") ? "source_not_installed" : "source_unavailable";
}

/**
 * A SQLite source has no relay lock. The only lock available is the file's write lock, which would block the
 * application. At worst, nodes that share the file repeat each other's work.
 */
function sqliteSource(config: SourceConfig, { resource: thread, release }: Held<Thread>): SourceDb {
  const file = config.location;
  const outbox: Outbox = { file, pollMs: config.pollSeconds * 1000, activeAt: -Infinity };

  function throwSourceProblem(error: Error): never {
    throw sourceProblem(config.name, faultOf(error), error);
  }

  const call = <T>(request: SourceRequest): Promise<T> => thread.call<T>(request).catch(throwSourceProblem);

  const db: SourceDb = {
    dialect: DIALECT,
    query: async <Row>(query: string) => restoreBuffers(await call<Row[]>({ file, query })),
    change: (change) => call({ file, change }),
    withRelayLock: (work) => work(db),
    inTurn: (work) => work(),
    wakeOnRows: (wake) => thread.lookout.watch(outbox, wake),
    async identify() {
      const own = await db.query("SELECT 1 FROM sqlite_schema WHERE name = 'installation_secrets'");
      return { outboxId: await realpath(file).catch(throwSourceProblem), isStore: own.length > 0, storeSchemas: [] };
    },
    inspect: () => inspect(db.query, config),
    checkAccess: () => checkAccess(file),
    async close() {
      thread.lookout.forget(outbox);
      try {
        await thread.closeFile(file);
      } finally {
        if (release()) await thread.terminate();
      }
    },
  };
  return db;
}

/** Returns a function that opens SQLite sources. A file always gets the same thread, so it has only one connection. */
export function sqliteDriver(idleMs: () => number): (config: SourceConfig) => SourceDb {
  const holdThread = shareByKey<Thread>();
  return (config) => {
    const number = createHash("sha256").update(config.location).digest().readUInt8() % THREADS;
    const thread = holdThread(String(number), () => createThread(idleMs));
    return sqliteSource(config, thread);
  };
}
