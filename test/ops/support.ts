import { sql } from "kysely";
import { pruneAtCursor, pruneHeld } from "../../src/upkeep/retention/history.js";
import { sweepOverdue } from "../../src/upkeep/retention/overdue.js";
import { finishDeletedTenants, pruneRecords } from "../../src/upkeep/retention/records.js";
import type { Server } from "../support/harness.js";

/** In seconds. */
export const DAY = 86_400;
/** The default retention period, in seconds. */
export const PERIOD = 30 * DAY;

export async function count(server: Server, table) {
  const rows = server.db.selectFrom(table).select((eb) => eb.fn.countAll().as("count"));
  return (await rows.executeTakeFirstOrThrow()).count;
}

/** Moves the clock on, and runs each retention job to its end. */
export async function sweep(server: Server, seconds = 0) {
  const { context } = server.app;
  server.clock.advance(Math.round(seconds * 1000));
  await sweepOverdue(context);
  // A job stops early when the server's own sweep has moved the cursor meanwhile, so each runs twice.
  for (const prune of [pruneAtCursor, pruneHeld, pruneAtCursor, pruneHeld]) while (await prune(context, 500));
  await pruneRecords(context);
  await finishDeletedTenants(context);
}

/** A scrape's samples, by name and labels as they are written. */
export async function scrape(server: Pick<Server, "call">, options = {}) {
  const { status, text } = await server.call("GET", "/metrics", undefined, options);
  if (status !== 200) throw new Error(`/metrics answered ${status}: ${text}`);
  const lines = text.split("\n").filter((line) => line !== "" && !line.startsWith("#"));
  return Object.fromEntries(lines.map((line) => [line.replace(/ \S+$/, ""), Number(line.split(" ").at(-1))]));
}

/** Every value of every table, whatever tables there are, as one text. */
export async function dumpTables(server: Server) {
  const { store, settings } = server.app.context;
  // Kysely's own list of tables reads every schema, and fails if another test drops its schema meanwhile.
  const listing =
    store.kind === "sqlite"
      ? sql`select name from sqlite_master where type = 'table' and name not like 'sqlite_%'`
      : sql`select tablename as name from pg_tables where schemaname = ${settings.databaseSchema}`;
  const texts = [];
  for (const { name } of (await listing.execute(store.db)).rows) {
    const rows = await store.db.selectFrom(name).selectAll().execute();
    texts.push(...rows.map((row) => `${name}: ${Object.values(row).join(" ")}`));
  }
  return texts.join("\n");
}
