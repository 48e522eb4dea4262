import type { Context } from "../../context.js";
import { cancelPending } from "../../store/replay.js";
import { PRIORITY } from "../../store/tables.js";
import { expireWaiting } from "./expire.js";
import { firstDue } from "./first-due.js";
import { periodMs } from "./period.js";

const ENDPOINTS_AT_ONCE = 500;

/** Ends the work that no lane will send: all of a revoked endpoint's, and the overdue of a paused or disabled one. */
export async function sweepInactive(parts: Pick<Context, "store" | "clock" | "log" | "settings">): Promise<void> {
  const { store, clock, settings } = parts;
  const cutoff = clock.now() - periodMs(settings);
  for (let after = 0; ; ) {
    const rows = await store.db
      .selectFrom("endpoints")
      .select(["key as endpointKey", "id as endpointId", "url", "tenant_key as tenantKey", "status"])
      .select([firstDue(PRIORITY.test).as("test"), firstDue(PRIORITY.live).as("live")])
      .select(firstDue(PRIORITY.bulk).as("bulk"))
      .select((eb) => eb.selectFrom("tenants").select("id").whereRef("tenants.key", "=", "tenant_key").as("tenant"))
      .where("key", ">", after)
      .where("status", "<>", "active")
      .where((eb) => eb("status", "=", "revoked").or("status_at", "<=", cutoff))
      .orderBy("key")
      .limit(ENDPOINTS_AT_ONCE)
      .execute();
    for (const { status, test, live, bulk, tenant, ...endpoint } of rows) {
      after = endpoint.endpointKey;
      // A deleted tenant's work is erased with the rest of its data.
      if (tenant === null) continue;
      if (status === "revoked") {
        if ((test ?? live ?? bulk) !== null) await cancelPending(store, endpoint.endpointKey, clock.now());
        continue;
      }
      if (live !== null && live <= cutoff) await expireWaiting(parts, { ...endpoint, tenant }, PRIORITY.live, cutoff);
      if (bulk !== null && bulk <= cutoff) await expireWaiting(parts, { ...endpoint, tenant }, PRIORITY.bulk, cutoff);
    }
    if (rows.length < ENDPOINTS_AT_ONCE) return;
  }
}
