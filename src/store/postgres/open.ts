import { sql } from "kysely";
import pg from "pg";
import { unavailable } from "../../domain/problem.js";
import type { BatchResult } from "../batch.js";
import type { PendingRow } from "../peek.js";
import type { Store } from "../store.js";
import { COMMIT, commitArguments } from "./commit.js";
import { postgresDb, run } from "./db.js";
import { INCARNATION } from "./incarnation.js";
import { createNotifier } from "./notifier.js";
import { PEEK } from "./peek.js";
import { createPool } from "./pool.js";
import { type PostgresOptions, prepare } from "./prepare.js";
import { qualifiedName } from "./routine.js";

const READER_CONNECTIONS = 4;
/** A deadlock, and a serialisation failure. The latter occurs if the default isolation is above READ COMMITTED. */
const RETRYABLE_SQLSTATES = new Set(["40P01", "40001"]);
const MAX_TRIES = 5;

/**
 * The timeout for renewing the lease: a third of the lease, which leaves time to try again. (`idleInTransactionMs` is
 * half of the lease.) It is at least a second, to allow for connecting, and at most the general timeout.
 */
function renewalTimeoutMs({ timeoutMs, idleInTransactionMs }: PostgresOptions): number {
  return Math.min(timeoutMs, Math.max(1000, Math.ceil((idleInTransactionMs * 2) / 3)));
}

async function retryingConflicts<T>(work: () => Promise<T>): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof pg.DatabaseError && RETRYABLE_SQLSTATES.has(error.code ?? ""))) throw error;
      if (tries === MAX_TRIES) throw unavailable("storage_unavailable", "The database is too busy. Try again.", error);
    }
  }
}

/** Opens the store on PostgreSQL, after creating or migrating its schema. */
export async function openPostgres(options: PostgresOptions): Promise<Store> {
  await prepare(options, "serve");
  const { schema } = options;
  const incarnation = `${qualifiedName(INCARNATION, schema)}()`;
  const pooling = { ...options, server: {}, beforeTransaction: `SELECT ${incarnation}` };
  const ordinary = createPool(pooling);
  const reading = createPool({ ...pooling, size: READER_CONNECTIONS, timeoutMs: options.timeoutMs * 3 });
  // Commits and peeks each have a connection of their own, so they never wait behind API requests. If they shared two,
  // a commit would sometimes be the one to open the second, and every publish would wait for that and for its first plans.
  const committing = createPool({ ...pooling, size: 1 });
  const peeking = createPool({ ...pooling, size: 1 });
  const renewing = createPool({ ...pooling, size: 1, timeoutMs: renewalTimeoutMs(options) });
  const db = postgresDb(ordinary, schema);
  const notifier = createNotifier(options, schema, (text, parameters) => run(ordinary, text, parameters));
  const commit = `SELECT ${qualifiedName(COMMIT, schema)}($1, $2, $3, $4, $5, $6, $7) AS result FROM ${incarnation}`;
  const peek = `SELECT * FROM ${qualifiedName(PEEK, schema)}($1)`;

  return {
    kind: "postgres",
    shared: true,
    db,
    reader: postgresDb(reading, schema),
    renewals: postgresDb(renewing, schema),
    table: (name) => sql.id(schema, name),
    transaction: (work) => retryingConflicts(() => db.transaction().execute(work)),
    lock(query, mode) {
      if (mode === "key-share") return query.forKeyShare() as typeof query;
      return (mode === "update" ? query.forUpdate() : query.forUpdate().skipLocked()) as typeof query;
    },
    async commit(batch) {
      const parameters = commitArguments(batch);
      const [row] = await retryingConflicts(() => run(committing, commit, parameters));
      return (row as { result: BatchResult }).result;
    },
    peek: (requests) => run<PendingRow>(peeking, peek, [JSON.stringify(requests)]),
    async now(executor) {
      const now = sql<number>`(extract(epoch FROM clock_timestamp()) * 1000)::bigint`.as("now");
      return (await executor.selectNoFrom(now).executeTakeFirstOrThrow()).now;
    },
    async incarnation(executor) {
      const current = sql.raw<number>(incarnation).as("current");
      return (await executor.selectNoFrom(current).executeTakeFirstOrThrow()).current;
    },
    // This DELETE matches no row, but fails whenever a real write would, as on a read-only database.
    probe: async () => void (await db.deleteFrom("cursors").where(sql.lit(false)).execute()),
    notify: notifier.send,
    onNotify: notifier.listen,
    async close() {
      notifier.close();
      await Promise.all([ordinary, reading, committing, peeking, renewing].map((pool) => pool.close()));
    },
  };
}
