import { statfs } from "node:fs/promises";
import { sql } from "kysely";
import type { Context } from "../context.js";
import type { Db } from "../store/store.js";
import { PRIORITY } from "../store/tables.js";
import { readFront } from "../upkeep/retention/cursor.js";
import { firstDue } from "../upkeep/retention/first-due.js";
import { periodMs } from "../upkeep/retention/period.js";
import { by, type Family, family } from "./family.js";

type Parts = Pick<Context, "store" | "clock" | "settings">;

/** Counting reads every row, so it stops here. */
const MOST_COUNTED = 5_000_000;

function secondsSince(times: (number | null)[], now: number): number {
  return (now - Math.min(now, ...times.map((time) => time ?? now))) / 1000;
}

/** Two looks into an index for each active endpoint, whatever the backlog. */
async function readOldestDue(db: Db, now: number): Promise<Family[]> {
  const fronts = db
    .selectFrom("endpoints")
    .innerJoin("lanes", "lanes.endpoint_key", "endpoints.key")
    .select([firstDue(PRIORITY.live).as("live"), firstDue(PRIORITY.bulk).as("bulk")])
    .select(sql<number>`case when health not like '%"failingSince":null%' then 1 else 0 end`.as("failing"))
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

async function readCounts(db: Db): Promise<Family[]> {
  const count = db.fn.countAll<number>().as("count");
  const pending = db.selectFrom("pending").select(sql.lit(1).as("one")).limit(MOST_COUNTED);
  const queues = await db
    .selectNoFrom([
      db.selectFrom(pending.as("rows")).select(count).as("backlog"),
      db.selectFrom("notices").select(count).as("notices"),
      db.selectFrom("mail").select(count).where("due_at", "is not", null).as("mail"),
    ])
    .executeTakeFirstOrThrow();
  const statuses = await db.selectFrom("endpoints").select(["status", count]).groupBy("status").execute();
  const endpoints = { active: 0, paused: 0, disabled: 0, revoked: 0 };
  for (const row of statuses) endpoints[row.status] = row.count;
  return [
    family("gauge", "pending_deliveries", "The backlog: deliveries that are pending, due or not.", queues.backlog ?? 0),
    family("gauge", "queued_notices", "Notices that are yet to be announced.", queues.notices ?? 0),
    family("gauge", "queued_mail", "Mail that is yet to be sent.", queues.mail ?? 0),
    family("gauge", "endpoints", "Endpoints of all tenants.", by("status", endpoints)),
  ];
}

/** The whole installation's figures. Every node reports the same. */
export async function readDatabase({ store, clock, settings }: Parts): Promise<Family[]> {
  const now = clock.now();
  const [oldest, counts, front] = await Promise.all([
    readOldestDue(store.reader, now),
    readCounts(store.reader),
    readFront(store.reader),
  ]);
  const lag = secondsSince([front.nextCreatedAt], now - periodMs(settings));
  return [...oldest, ...counts, family("gauge", "retention_lag_seconds", "How far pruning is behind.", lag)];
}

/** Nothing where the database is on another machine, or the file system does not say. */
export async function readDisk({ store, settings }: Parts): Promise<Family[]> {
  const disk = store.shared ? null : await statfs(settings.dataDir).catch(() => null);
  if (!disk) return [];
  return [family("gauge", "disk_free_bytes", "Room left for the data directory.", disk.bavail * disk.bsize)];
}
