import { Problem } from "../domain/problem.js";
import type { SourceConfig } from "./config.js";
import { findDrift } from "./drift.js";
import type { Source } from "./schemas.js";
import { isFault, type SourceDb } from "./source-db.js";

const MOST_COUNTED = 100_000;

export async function countRows(db: SourceDb, table: string): Promise<number> {
  const sql = `SELECT count(*) AS n FROM (SELECT 1 FROM ${table} LIMIT ${MOST_COUNTED}) AS counted`;
  return (await db.query<{ n: number }>(sql))[0]?.n ?? 0;
}

/** By the source's own clock, which also stamped the row. */
async function lagSeconds(db: SourceDb): Promise<number> {
  const { outbox, now, millis } = db.dialect;
  const sql = `SELECT ${now} - ${millis("created_at")} AS ms FROM ${outbox} ORDER BY seq LIMIT 1`;
  return Math.max(0, (await db.query<{ ms: number | null }>(sql))[0]?.ms ?? 0) / 1000;
}

/** A source's trouble is part of the answer, and never thrown. `failure` is that of this node's relay. */
export async function readStatus(config: SourceConfig, db: SourceDb, failure: string | null = null): Promise<Source> {
  const status: Source = {
    name: config.name,
    kind: config.kind,
    state: failure === null ? "ok" : "stalled",
    error: failure,
    tables: config.tables.map(({ name }) => name),
    backlog: null,
    set_aside: null,
    counts_capped: false,
    lag_seconds: null,
    drift: [],
  };
  try {
    status.drift = findDrift(config, await db.inspect());
    const backlog = await countRows(db, db.dialect.outbox);
    const set_aside = await countRows(db, db.dialect.setAside);
    const counts_capped = Math.max(backlog, set_aside) === MOST_COUNTED;
    return { ...status, backlog, set_aside, counts_capped, lag_seconds: await lagSeconds(db) };
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    return {
      ...status,
      state: isFault(error, "source_not_installed") ? "not_installed" : "unreachable",
      error: error.message,
    };
  }
}

/** Whether it answers and has an outbox. */
export function isUp({ state }: Source): boolean {
  return state !== "unreachable" && state !== "not_installed";
}
