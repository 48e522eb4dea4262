import { deliveryId } from "../domain/ids.js";
import { SYSTEM_TENANT } from "../domain/names.js";
import type { Notice } from "../domain/notice.js";
import { EXPIRED } from "../domain/outcome.js";
import type { Context } from "../runtime/context.js";
import { inList } from "../store/in-list.js";
import { ofEndpoint } from "../store/of-endpoint.js";
import type { Db, Store } from "../store/store.js";

/* Makes pending deliveries dead without an attempt, for retention and for `policy.hold_seconds`. */

/** The endpoint whose deliveries are being expired. */
export interface ExpiringEndpoint {
  endpointKey: number;
  endpointId: string;
  url: string;
  tenant: string;
  tenantKey: number;
}

/** Call it before `markExpired`. A replay also locks deliveries before their pending rows, so the two cannot deadlock. */
export async function lockDeliveries(store: Store, tx: Db, endpointKey: number, seqs: number[]): Promise<void> {
  const listed = tx
    .selectFrom("deliveries")
    .select("event_seq")
    .where(inList(store, "event_seq", seqs));
  await store.lock(listed.where(ofEndpoint(endpointKey)), "update").execute();
}

async function announce(store: Store, tx: Db, target: ExpiringEndpoint, seqs: number[], at: number): Promise<void> {
  const { endpointKey, ...about } = target;
  if (about.tenant === SYSTEM_TENANT) return;
  const events = tx.selectFrom("events").select(["seq", "id", "type", "created_at"]);
  const rows = await events
    .where(inList(store, "seq", seqs))
    .orderBy("seq")
    .execute();
  const notices = rows.map(({ seq, id, type, created_at }): Notice => {
    const delivery = deliveryId({ eventSeq: seq, endpointKey, createdAt: created_at });
    return { type: "delivery.dead", deliveryId: delivery, eventId: id, eventType: type, error: EXPIRED, ...about, at };
  });
  if (notices.length === 0) return;
  await tx
    .insertInto("notices")
    .values(notices.map((notice) => ({ body: JSON.stringify(notice) })))
    .execute();
}

/**
 * Expires those of `seqs` that are still pending and due by `dueBy`, which spares a delivery that was replayed since it
 * was chosen. Resolves to their number.
 */
export async function markExpired(
  { store, time }: Pick<Context, "store" | "time">,
  tx: Db,
  target: ExpiringEndpoint,
  chosen: { seqs: number[]; dueBy: number },
): Promise<number> {
  const { endpointKey } = target;
  const ended = await tx
    .deleteFrom("pending")
    .where("endpoint_key", "=", endpointKey)
    .where(inList(store, "event_seq", chosen.seqs))
    .where("due_at", "<=", chosen.dueBy)
    .returning("event_seq")
    .execute();
  const seqs = ended.map((row) => row.event_seq);
  if (seqs.length === 0) return 0;
  const settledAt = time.latest();
  await tx
    .updateTable("deliveries")
    .set({ settled_at: settledAt, failure: "dead", expired: 1 })
    .where(inList(store, "event_seq", seqs))
    .where(ofEndpoint(endpointKey))
    .execute();
  await announce(store, tx, target, seqs, settledAt);
  return seqs.length;
}

/** For the metrics. It is kept per database, since a process can embed several. */
const counts = new WeakMap<Db, number>();

/** Call it once the transaction of `markExpired` has committed. */
export function countExpired(store: Store, count: number): void {
  counts.set(store.db, expiredCount(store) + count);
}

/** How many deliveries this node has expired since it started. */
export function expiredCount(store: Store): number {
  return counts.get(store.db) ?? 0;
}
