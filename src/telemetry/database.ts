import { statfs } from "node:fs/promises";
import { type AliasedExpression, sql } from "kysely";
import { periodMs } from "../config/retention-period.js";
import type { Context } from "../runtime/context.js";
import { countEndpointsByStatus, STORED_AS_FAILING } from "../services/endpoints/counts.js";
import type { Db } from "../store/store.js";
import { PRIORITY } from "../store/tables.js";
import { readFront } from "../upkeep/retention/cursor.js";
import { firstDue } from "../upkeep/retention/first-due.js";
import { by, type Family, family } from "./family.js";

type Parts = Pick<Context, "store" | "clock" | "time" | "settings">;

/** Counting reads every row, so it stops here. deploy/alerts.yml names this number too. */
const MAX_COUNTED = 5_000_000;

function countOf(db: Db): AliasedExpression<number, "count"> {
  return db.fn.countAll<number>().as("count");
}

function secondsSince(times: (number | null)[], now: number): number {
  return (now - Math.min(now, ...times.map((time) => time ?? now))) / 1000;
}

/** Two looks into an index for each active endpoint, whatever the backlog. */
async function readOldestDue({ store: { reader: db }, clock }: Parts): Promise<Family[]> {
  const now = clock.now();
  const fronts = db
    .selectFrom("endpoints")
    .innerJoin("lanes", "lanes.endpoint_key", "endpoints.key")
    .select([firstDue(PRIORITY.live).as("live"), firstDue(PRIORITY.bulk).as("bulk")])
    .select(sql<number>`case when ${STORED_AS_FAILING} then 1 else 0 end`.as("failing"))
    .where("status", "=", "active");
  const groups = await db
    .selectFrom(fronts.as("fronts"))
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

async function readBacklog({ store: { reader: db } }: Parts): Promise<Family[]> {
  const pending = db.selectFrom("pending").select(sql.lit(1).as("one")).limit(MAX_COUNTED);
  const { count } = await db.selectFrom(pending.as("rows")).select(countOf(db)).executeTakeFirstOrThrow();
  return [family("gauge", "pending_deliveries", "The backlog: deliveries that are pending, due or not.", count)];
}

async function readEndpoints({ store: { reader: db } }: Parts): Promise<Family[]> {
  const endpoints = await countEndpointsByStatus(db);
  return [family("gauge", "endpoints", "Endpoints of all tenants.", by("status", endpoints))];
}

async function readSenders({ store }: Parts): Promise<Family[]> {
  const db = store.reader;
  const leased = db.selectFrom("nodes").where("expires_at", ">", await store.now(db));
  const { count } = await leased.select(countOf(db)).executeTakeFirstOrThrow();
  return [family("gauge", "sending_nodes", "Nodes that hold a lease, and so can send.", count)];
}

/** Null for a row that is not a notice, which the announcer is about to drop. */
function timeOfNotice(body: string | null): number | null {
  try {
    const { at } = JSON.parse(body ?? "{}");
    return typeof at === "number" ? at : null;
  } catch {
    return null;
  }
}

async function readAlertQueues({ store: { reader: db }, clock }: Parts): Promise<Family[]> {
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

async function readRetention({ store, time, settings }: Parts): Promise<Family[]> {
  const front = await readFront(store.reader);
  const lag = secondsSince([front.nextCreatedAt], time.earliest() - periodMs(settings));
  return [family("gauge", "retention_lag_seconds", "How far pruning is behind.", lag)];
}

/**
 * The whole installation's figures, which every node reports alike. Each is read apart, so that a slow query takes
 * only its own gauges with it. The dearest comes last, since they may have to share a connection.
 */
export const DATABASE_READS: Record<string, (parts: Parts) => Promise<Family[]>> = {
  senders: readSenders,
  retention: readRetention,
  alert_queues: readAlertQueues,
  endpoints: readEndpoints,
  oldest_due: readOldestDue,
  backlog: readBacklog,
};

/** Nothing where the database is on another machine, or the file system does not say. */
export async function readDisk({ store, settings }: Parts): Promise<Family[]> {
  const disk = store.shared ? null : await statfs(settings.dataDir).catch(() => null);
  if (!disk) return [];
  return [family("gauge", "disk_free_bytes", "Room left for the data directory.", disk.bavail * disk.bsize)];
}
