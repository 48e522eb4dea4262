import { periodMs } from "../config/retention-period.js";
import { deliveryId } from "../domain/ids.js";
import { SYSTEM_TENANT } from "../domain/names.js";
import { Problem } from "../domain/problem.js";
import type { Context } from "../runtime/context.js";
import type { FirstRun } from "../schemas/stats.js";
import type { Db } from "../store/store.js";
import { sliceLimit } from "./reading/slices.js";

/*
 * An installation's first run lasts until it has delivered an event. Delivering writes nothing for this: the end is
 * read from the history, and recorded when it is first noticed, so that it outlasts that history.
 */

type Dependencies = Pick<Context, "store" | "clock" | "settings">;

const ENDED = "first-run-ended";
/** An installation with this many deliveries is in use, even if all of them failed. */
const MAX_DELIVERIES = 1000;

async function hasDelivered(db: Db): Promise<boolean> {
  const first = await db
    .selectFrom("deliveries")
    .select(["test", "settled_at", "failure"])
    .orderBy("event_seq")
    .limit(sliceLimit(MAX_DELIVERIES))
    .execute();
  const delivered = first.some(({ test, settled_at, failure }) => test === 0 && settled_at !== null && !failure);
  return delivered || first.length === MAX_DELIVERIES;
}

/** Whether an endpoint is so old that retention may have removed its deliveries. */
async function hasOutlivedHistory({ store, clock, settings }: Dependencies): Promise<boolean> {
  const oldest = await store.reader
    .selectFrom("endpoints")
    .select("created_at")
    .orderBy("key")
    .limit(1)
    .executeTakeFirst();
  return oldest !== undefined && oldest.created_at <= clock.now() - periodMs(settings);
}

/** Tells whether the first run has ended, and records it if so. Call it before deleting a tenant's history, too. */
export async function checkFirstRunEnded(context: Dependencies): Promise<boolean> {
  const { store, clock } = context;
  if (await store.reader.selectFrom("cursors").select("name").where("name", "=", ENDED).executeTakeFirst()) return true;
  if (!(await hasOutlivedHistory(context)) && !(await hasDelivered(store.reader))) return false;
  await store.db
    .insertInto("cursors")
    .values({ name: ENDED, position: clock.now() })
    .onConflict((conflict) => conflict.doNothing())
    .execute()
    .catch((error: unknown) => {
      // With a full disk, the operator still needs the overview, and to delete tenants. The next call records it.
      if (!(error instanceof Problem)) throw error;
    });
  return true;
}

/** How far the first run has got, or null once it has ended. It follows the tenant that has got furthest. */
export async function readFirstRun(context: Dependencies): Promise<FirstRun | null> {
  if (await checkFirstRunEnded(context)) return null;
  const tenants = context.store.reader
    .selectFrom("tenants")
    .select("tenants.id as tenant")
    .where("tenants.id", "!=", SYSTEM_TENANT)
    .limit(1);
  const endpoints = tenants
    .innerJoin("endpoints", "tenant_key", "tenants.key")
    .select("endpoints.id as endpoint_id")
    .where("status", "!=", "revoked");
  const published = await endpoints
    .innerJoin("deliveries", "endpoint_key", "endpoints.key")
    .select(["event_seq as eventSeq", "endpoint_key as endpointKey", "deliveries.created_at as createdAt"])
    .where("test", "=", 0)
    .orderBy("event_seq", "desc")
    .executeTakeFirst();
  if (published)
    return { tenant: published.tenant, endpoint_id: published.endpoint_id, delivery_id: deliveryId(published) };
  const reached =
    (await endpoints.orderBy("endpoints.key", "desc").executeTakeFirst()) ??
    (await tenants.orderBy("key", "desc").executeTakeFirst());
  return { tenant: null, endpoint_id: null, delivery_id: null, ...reached };
}
