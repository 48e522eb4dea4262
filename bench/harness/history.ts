import { type Query, withDatabase } from "./database.js";
import type { Installation } from "./hookwright.js";

/** Well inside the default retention, so that nothing seeded is swept during the run. */
export const HISTORY_SPAN_MS = 7 * 24 * 3600 * 1000;
const EVENTS_PER_STATEMENT = 20_000;

/**
 * Builds the start of an `INSERT ... SELECT` that copies the row aliased `template`. `changes` replaces a column's
 * value with SQL, or omits the column if null. The columns are read from the table, so they follow schema changes.
 */
async function copyOf(query: Query, table: string, changes: Record<string, string | null>): Promise<string> {
  const [row] = await query(`SELECT * FROM ${table} LIMIT 1`);
  if (!row) throw new Error(`History is copied from a delivered event, but ${table} is empty.`);
  const columns = Object.keys(row).filter((column) => changes[column] !== null);
  const values = columns.map((column) => changes[column] ?? `template.${column}`);
  return `INSERT INTO ${table} (${columns.join(", ")}) SELECT ${values.join(", ")}`;
}

/**
 * Fills the past week with copies of the first event that the server delivered, including its deliveries. Publishing
 * the events would produce the same rows but take many times as long. The server is stopped meanwhile.
 */
export function seedHistory(installation: Installation, events: number): Promise<void> {
  const since = Date.now() - HISTORY_SPAN_MS;
  const at = `${since} + CAST(n AS bigint) * ${Math.floor(HISTORY_SPAN_MS / (events + 1))}`;

  async function seed(query: Query): Promise<void> {
    const [first] = await query("SELECT min(seq) AS seq FROM events");
    const intoEvents = await copyOf(query, "events", {
      seq: null,
      // These ids have the length of generated ids, and sort before new ones, as real older ids would.
      id: "'evt_00000000000000000' || (100000000 + n)",
      occurred_at: at,
      created_at: at,
    });
    const intoDeliveries = await copyOf(query, "deliveries", {
      event_seq: "copy.seq",
      created_at: "copy.created_at",
      attempted_at: "copy.created_at",
      settled_at: "copy.created_at",
    });
    for (let from = 0; from < events; from += EVENTS_PER_STATEMENT) {
      const to = Math.min(events, from + EVENTS_PER_STATEMENT);
      const [last] = await query("SELECT max(seq) AS seq FROM events");
      await query(`WITH RECURSIVE series(n) AS (SELECT ${from} UNION ALL SELECT n + 1 FROM series WHERE n + 1 < ${to})
        ${intoEvents} FROM series CROSS JOIN events template WHERE template.seq = ${first?.seq}`);
      await query(`${intoDeliveries} FROM events copy CROSS JOIN deliveries template
        WHERE copy.seq > ${last?.seq} AND template.event_seq = ${first?.seq} ORDER BY copy.seq, template.endpoint_key`);
    }
    // A real installation would have vacuumed and checkpointed by now. The measured runs should not pay for that.
    if (installation.databaseUrl)
      for (const sql of ["VACUUM ANALYZE events, deliveries", "CHECKPOINT"]) await query(sql);
  }

  return installation.restart(() => withDatabase(installation, seed));
}
