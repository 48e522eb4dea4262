import { periodMs } from "../../config/retention-period.js";
import type { Context } from "../../runtime/context.js";
import { cancelPending } from "../../store/replay.js";
import { PRIORITY } from "../../store/tables.js";
import { wakeForgottenHolds } from "../hold/wake-held.js";
import { lastOldEvent } from "./cursor.js";
import { expireOverdue, overdueSince } from "./expire.js";
import { firstDue } from "./first-due.js";

const ENDPOINTS_PER_PAGE = 500;

type RetentionContext = Pick<Context, "store" | "profiles" | "clock" | "time" | "log" | "settings">;

/**
 * Ends pending deliveries that will never be sent: all those of a revoked endpoint, and any that are overdue by a whole
 * retention period. Those that `hold_seconds` limits are left to their lanes, which it wakes if need be.
 */
export async function sweepOverdue(context: RetentionContext): Promise<void> {
  const { store, clock, time, settings } = context;
  const period = periodMs(settings);
  const cutoff = time.earliest() - period;
  let lastSeq: number | undefined;
  for (let after = 0; ; ) {
    const rows = await store.db
      .selectFrom("endpoints")
      .select(["key as endpointKey", "id as endpointId", "url", "tenant_key as tenantKey"])
      .select(["status", "status_at", "created_at"])
      .select([firstDue(PRIORITY.test).as("test"), firstDue(PRIORITY.live).as("live")])
      .select(firstDue(PRIORITY.bulk).as("bulk"))
      .select((eb) => eb.selectFrom("tenants").select("id").whereRef("tenants.key", "=", "tenant_key").as("tenant"))
      .where("key", ">", after)
      .orderBy("key")
      .limit(ENDPOINTS_PER_PAGE)
      .execute();
    for (const { status, status_at, created_at, tenant, test, live, bulk, ...endpoint } of rows) {
      after = endpoint.endpointKey;
      // A deleted tenant's deliveries are erased with the rest of its data.
      if (tenant === null) continue;
      if (status === "revoked") {
        if ((test ?? live ?? bulk) !== null) await cancelPending(store, endpoint.endpointKey, clock.now());
        continue;
      }
      const since = overdueSince({ status_at, created_at }, cutoff, period);
      for (const [priority, dueAt] of [
        [PRIORITY.live, live],
        [PRIORITY.bulk, bulk],
      ] as const) {
        if (dueAt === null || dueAt > since) continue;
        lastSeq ??= await lastOldEvent(store.reader, cutoff, time.latest());
        await expireOverdue(context, { ...endpoint, tenant }, { priority, cutoff, period, lastSeq });
      }
    }
    const held = rows.filter(({ status, live, bulk }) => status === "disabled" && (live ?? bulk) !== null);
    await wakeForgottenHolds(
      context,
      held.map((row) => row.endpointKey),
    );
    if (rows.length < ENDPOINTS_PER_PAGE) return;
  }
}
