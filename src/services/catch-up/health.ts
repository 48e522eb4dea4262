import type { TaskWait } from "../../domain/catch-up.js";
import { blockedUntil, currentHealth, isBreakerOpen } from "../../domain/health.js";
import type { Context } from "../../runtime/context.js";
import { touchEndpoints } from "../../store/changes.js";
import type { Db } from "../../store/store.js";
import { PRIORITY } from "../../store/tables.js";
import { updatePending } from "../../store/tasks/items.js";
import { rulesUnchanged } from "../endpoints/routing-marks.js";
import { noSuchEndpoint, policyOf } from "../endpoints/rows.js";

/* What an endpoint's state means for its catch-up: finding what holds the task up, and ending that. */

export interface EndpointState {
  id: string;
  /** What would hold up a running task. */
  wait: TaskWait | null;
}

export type StateContext = Pick<Context, "store" | "profiles" | "clock">;

/** The pending delivery that an ordered endpoint must get next. */
function firstInOrder(db: Db, endpointKey: number): Promise<{ event_seq: number; due_at: number } | undefined> {
  return db
    .selectFrom("pending")
    .select(["event_seq", "due_at"])
    .where("endpoint_key", "=", endpointKey)
    .where("priority", "!=", PRIORITY.test)
    .orderBy("event_seq")
    .limit(1)
    .executeTakeFirst();
}

export async function readEndpointState(context: StateContext, key: number): Promise<EndpointState> {
  const { store, profiles, clock } = context;
  const row = await store.reader
    .selectFrom("endpoints")
    .innerJoin("lanes", "endpoint_key", "key")
    .select(["id", "status", "profile", "policy", "health", "health_epoch"])
    .where("key", "=", key)
    .executeTakeFirstOrThrow(noSuchEndpoint);
  const { id, status } = row;
  if (status === "paused" || status === "disabled") return { id, wait: status };
  const policy = policyOf(profiles, row);
  const health = currentHealth(JSON.parse(row.health ?? "null"), row.health_epoch);
  const first = policy.ordered ? await firstInOrder(store.reader, key) : undefined;
  const nextAttemptAt = Math.max(blockedUntil(policy, health), first?.due_at ?? 0);
  return { id, wait: isBreakerOpen(policy, health) || nextAttemptAt > clock.now() ? "receiver" : null };
}

/**
 * Does what setting `status` to `active` does, except that a paused endpoint stays paused. Call it last in the
 * transaction, since a commit and an erasure also lock the endpoint's row last.
 */
export async function clearHealth(tx: Db, endpointKey: number, now: number): Promise<void> {
  const endpoint = tx.updateTable("endpoints").where("key", "=", endpointKey);
  await endpoint.set((eb) => ({ health_epoch: eb("health_epoch", "+", 1) })).execute();
  await endpoint
    .set({ status: "active", status_at: now, disabled_reason: null, ...rulesUnchanged(now) })
    .where("status", "=", "disabled")
    .execute();
  await touchEndpoints(tx, [endpointKey]);
}

/** Ends every wait but a pause. For an ordered endpoint, that includes the wait for its next delivery's retry. */
export async function endWaits(context: StateContext, tx: Db, endpointKey: number): Promise<void> {
  const { store, profiles, clock } = context;
  const now = clock.now();
  const endpoint = tx.selectFrom("endpoints").select(["profile", "policy"]).where("key", "=", endpointKey);
  const { ordered } = policyOf(profiles, await endpoint.executeTakeFirstOrThrow());
  const first = ordered ? await firstInOrder(tx, endpointKey) : undefined;
  if (first && first.due_at > now) {
    await updatePending(store, tx, { endpointKey, seqs: [first.event_seq] }, { due_at: now });
  }
  await clearHealth(tx, endpointKey, now);
}
