import { statfs } from "node:fs/promises";
import { type AliasedExpression, sql } from "kysely";
import { periodMs } from "../config/retention-period.js";
import type { Context } from "../runtime/context.js";
import { countEndpointsByStatus, STORED_AS_FAILING } from "../services/endpoints/counts.js";
import type { Db } from "../store/store.js";
import { PRIORITY } from "../store/tables.js";
import { readCursor } from "../upkeep/retention/cursor.js";
import { firstDue } from "../upkeep/retention/first-due.js";
import { by, type Family, family } from "./family.js";

/* The metrics that are read from the database at each scrape. */

type Dependencies = Pick<Context, "store" | "clock" | "time" | "settings">;

/** Counting the backlog reads every row, so it stops at this many. deploy/alerts.yml has this number too. */
const MAX_COUNTED_DELIVERIES = 5_000_000;

function countOf(db: Db): AliasedExpression<number, "count"> {
  return db.fn.countAll<number>().as("count");
}

/** The age of the oldest of these times. 0 if all are null or in the future. */
function secondsSince(times: (number | null)[], now: number): number {
  return (now - Math.min(now, ...times.map((time) => time ?? now))) / 1000;
}

/** Costs two index lookups for each active endpoint, however large the backlog is. */
async function readOldestDue({ store: { reader: db }, clock }: Dependencies): Promise<Family[]> {
  const now = clock.now();
  const oldestByEndpoint = db
    .selectFrom("endpoints")
    .innerJoin("lanes", "lanes.endpoint_key", "endpoints.key")
    .select([firstDue(PRIORITY.live).as("live"), firstDue(PRIORITY.bulk).as("bulk")])
    .select(sql<number>`case when ${STORED_AS_FAILING} then 1 else 0 end`.as("failing"))
    .where("status", "=", "active");
  const groups = await db
    .selectFrom(oldestByEndpoint.as("oldest"))
    .select(({ fn }) => ["failing", fn.min("live").as("live"), fn.min("bulk").as("bulk")])
    .groupBy("failing")
    .execute();
  const all = groups.flatMap(({ live, bulk }) => [live, bulk]);
  const healthy = groups.filter(({ failing }) => failing === 0).map(({ live }) => live);
  return [
    family(
      "gauge",
      "oldest_due_delivery_age_seconds",
      "How long the oldest due delivery of an active endpoint has been due.",
      secondsSince(all, now),
    ),
    family(
      "gauge",
      "oldest_due_healthy_delivery_age_seconds",
      "The same without bulk replays, and without endpoints whose latest attempt failed.",
      secondsSince(healthy, now),
    ),
  ];
}

async function readBacklog({ store: { reader: db } }: Dependencies): Promise<Family[]> {
  const pending = db.selectFrom("pending").select(sql.lit(1).as("one")).limit(MAX_COUNTED_DELIVERIES);
  const { count } = await db.selectFrom(pending.as("rows")).select(countOf(db)).executeTakeFirstOrThrow();
  return [family("gauge", "pending_deliveries", "The backlog: deliveries that are pending, due or not.", count)];
}

async function readEndpoints({ store: { reader: db } }: Dependencies): Promise<Family[]> {
  const endpoints = await countEndpointsByStatus(db);
  return [family("gauge", "endpoints", "Endpoints of all tenants.", by("status", endpoints))];
}

async function readSenders({ store }: Dependencies): Promise<Family[]> {
  const db = store.reader;
  const leased = db.selectFrom("nodes").where("expires_at", ">", await store.now(db));
  const { count } = await leased.select(countOf(db)).executeTakeFirstOrThrow();
  return [family("gauge", "sending_nodes", "Nodes that hold a lease, and so can send.", count)];
}

/** Null for a row that is not a valid notice. The code that announces notices deletes such a row. */
function timeOfNotice(body: string | null): number | null {
  try {
    const { at } = JSON.parse(body ?? "{}");
    return typeof at === "number" ? at : null;
  } catch {
    return null;
  }
}

async function readAlertQueues({ store: { reader: db }, clock }: Dependencies): Promise<Family[]> {
  const mail = db.selectFrom("mail").select(countOf(db)).where("due_at", "is not", null);
  const queues = await db
    .selectNoFrom([
      db.selectFrom("notices").select(countOf(db)).as("notices"),
      db.selectFrom("notices").select("body").orderBy("seq").limit(1).as("oldest"),
      mail.as("mail"),
      mail.where("last_error", "is not", null).as("failing"),
    ])
    .executeTakeFirstOrThrow();
  const noticeAge = secondsSince([timeOfNotice(queues.oldest)], clock.now());
  return [
    family("gauge", "queued_notices", "Notices that are yet to be announced.", queues.notices ?? 0),
    family("gauge", "oldest_notice_age_seconds", "How long the first of those has waited.", noticeAge),
    family("gauge", "queued_mail", "Mail that is yet to be sent.", queues.mail ?? 0),
    family("gauge", "failing_mail", "Queued mail whose latest try failed.", queues.failing ?? 0),
  ];
}

async function readRetention({ store, time, settings }: Dependencies): Promise<Family[]> {
  const front = await readCursor(store.reader);
  const lag = secondsSince([front.nextCreatedAt], time.earliest() - periodMs(settings));
  return [family("gauge", "retention_lag_seconds", "How far pruning is behind.", lag)];
}

/**
 * Queries for metrics of the whole installation, so every node reports the same values. Each runs separately, so that a
 * slow one loses only its own gauges. The most expensive is last, because they may share one connection.
 */
export const DATABASE_READS: Record<string, (parts: Dependencies) => Promise<Family[]>> = {
  senders: readSenders,
  retention: readRetention,
  alert_queues: readAlertQueues,
  endpoints: readEndpoints,
  oldest_due: readOldestDue,
  backlog: readBacklog,
};

/**
 * Reports nothing on PostgreSQL, whose disk is not ours to read, or if the file system does not tell its free space.
 */
export async function readDisk({ store, settings }: Dependencies): Promise<Family[]> {
  const disk = store.shared ? null : await statfs(settings.dataDir).catch(() => null);
  if (!disk) return [];
  return [family("gauge", "disk_free_bytes", "Room left for the data directory.", disk.bavail * disk.bsize)];
}
