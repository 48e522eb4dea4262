import { type RawBuilder, sql } from "kysely";
import type { Clock } from "../domain/clock.js";
import type { DeliveryKey } from "../domain/ids.js";
import { notFound, Problem } from "../domain/problem.js";
import { BULK_ROWS, bulkTransaction } from "./bulk.js";
import { wakeLanes } from "./changes.js";
import { inList } from "./in-list.js";
import { ofEndpoint } from "./of-endpoint.js";
import { addDeliveries, lockEvents, newestSeq } from "./past-events.js";
import type { Db, Store } from "./store.js";
import { PRIORITY, type Priority } from "./tables.js";

/*
 * Replays and cancels deliveries. Large changes are made in batches, each a short transaction, so that commits of live
 * events can run between them. Rows are always locked in one order: the event, its delivery, and then the pending row.
 * Recording an attempt and erasing a payload use the same order, which avoids deadlocks.
 */

/** The condition for an endpoint's deliveries of some events. Here only PostgreSQL needs keeping on the primary key. */
function listed(store: Store, endpointKey: number, seqs: number[]): RawBuilder<boolean> {
  const endpoint = store.kind === "sqlite" ? sql`endpoint_key = ${endpointKey}` : ofEndpoint(endpointKey);
  return sql`${inList(store, "event_seq", seqs)} and ${endpoint}`;
}

/**
 * Makes deliveries pending and due, at the start of their retry schedule. Resolves to how many of them exist. Call
 * `lockEvents` first, and leave out the erased ones.
 */
export async function reopen(
  store: Store,
  tx: Db,
  endpointKey: number,
  seqs: number[],
  priority: Priority,
  now: number,
): Promise<number> {
  // A revoked endpoint's pending deliveries get cancelled, so a replay would turn `delivered` or `dead` into
  // `cancelled`.
  const endpoint = await tx.selectFrom("endpoints").select("status").where("key", "=", endpointKey).executeTakeFirst();
  if (endpoint?.status === "revoked") throw new Problem(409, "endpoint_revoked", "The endpoint has been revoked.");
  const { numUpdatedRows } = await tx
    .updateTable("deliveries")
    .set({ settled_at: null, failure: null, expired: 0 })
    .where(listed(store, endpointKey, seqs))
    .executeTakeFirst();
  await tx
    .insertInto("pending")
    .columns(["endpoint_key", "event_seq", "priority", "due_at", "size", "attempt_count"])
    .expression(
      tx
        .selectFrom("deliveries")
        .select((eb) => [
          "endpoint_key",
          "event_seq",
          eb.case().when("test", "=", 1).then(eb.lit(PRIORITY.test)).else(eb.lit(priority)).end().as("priority"),
          sql<number>`cast(${now} as bigint)`.as("due_at"),
          eb.selectFrom("events").select(sql`length(data)`.as("size")).whereRef("seq", "=", "event_seq").as("size"),
          "attempt_count",
        ])
        .where(listed(store, endpointKey, seqs)),
    )
    // If the delivery is still pending at step 0, a send is already due. This replay adds one more, counted in `owed`.
    .onConflict((conflict) =>
      conflict.columns(["endpoint_key", "event_seq"]).doUpdateSet((eb) => ({
        owed: eb("pending.owed", "+", eb.case().when("pending.step", "=", 0).then(eb.lit(1)).else(eb.lit(0)).end()),
        step: 0,
        due_at: now,
        priority: eb.ref("excluded.priority"),
      })),
    )
    .execute();
  await wakeLanes(tx, [endpointKey]);
  return Number(numUpdatedRows);
}

async function lockUnerased(store: Store, tx: Db, eventSeq: number): Promise<void> {
  const [event] = await lockEvents(store, tx, [eventSeq]);
  if (!event) throw notFound("The event");
  if (event.erased) throw new Problem(409, "conflict", "The event's payload has been erased, so it cannot be sent.");
}

/** Queues the delivery to be sent once more, whatever its status, with a new retry schedule. */
export function replayDelivery(store: Store, key: DeliveryKey, now: number): Promise<void> {
  return store.transaction(async (tx) => {
    await lockUnerased(store, tx, key.eventSeq);
    if (!(await reopen(store, tx, key.endpointKey, [key.eventSeq], PRIORITY.live, now))) throw notFound("The delivery");
  });
}

/** If the delivery's first send is still to come, gives it the priority of a new event. Resolves to whether it is. */
async function sendFirstAsLive(tx: Db, { endpointKey, eventSeq }: DeliveryKey): Promise<boolean> {
  const { numUpdatedRows } = await tx
    .updateTable("pending")
    .set({ priority: PRIORITY.live })
    .where("endpoint_key", "=", endpointKey)
    .where("event_seq", "=", eventSeq)
    .where("step", "=", 0)
    .executeTakeFirst();
  if (numUpdatedRows > 0n) await wakeLanes(tx, [endpointKey]);
  return numUpdatedRows > 0n;
}

/**
 * Like `replayDelivery`, but creates the delivery if there is none, and adds no second send to one that is queued.
 * Resolves to whether it created the delivery.
 */
export async function sendEvent(store: Store, tx: Db, key: DeliveryKey, now: number): Promise<boolean> {
  const { endpointKey, eventSeq } = key;
  await lockUnerased(store, tx, eventSeq);
  if (await sendFirstAsLive(tx, key)) return false;
  const added = await addDeliveries(store, tx, endpointKey, [eventSeq], now);
  await reopen(store, tx, endpointKey, [eventSeq], PRIORITY.live, now);
  return added > 0;
}

export interface ReplayRange {
  endpointKey: number;
  /** The earliest `created_at` of a delivery, inclusive. */
  since?: number | null | undefined;
  /** The latest `created_at` of a delivery, exclusive. */
  until?: number | null | undefined;
  status: "dead" | "delivered" | "cancelled";
  /**
   * Replay only events of this environment. The endpoint may have deliveries from an environment that it was in before.
   */
  environment?: string | null | undefined;
}

interface Position {
  created_at: number;
  event_seq: number;
}

/**
 * The next page of deliveries in the range. It filters only on indexed columns, so that the cost of a page is bounded.
 * The caller applies the other conditions.
 */
function pageOfRange(
  db: Db,
  range: ReplayRange,
  after: Position,
): Promise<(Position & { settled_at: number | null })[]> {
  const { endpointKey, status, until } = range;
  return db
    .selectFrom("deliveries")
    .select(["created_at", "event_seq", "settled_at"])
    .where("endpoint_key", "=", endpointKey)
    .$if(status !== "delivered", (query) => query.where("failure", "=", status as "dead" | "cancelled"))
    .where((eb) => eb(eb.refTuple("created_at", "event_seq"), ">", eb.tuple(after.created_at, after.event_seq)))
    .where("created_at", "<", until ?? Number.MAX_SAFE_INTEGER)
    .orderBy("created_at")
    .orderBy("event_seq")
    .limit(BULK_ROWS)
    .execute();
}

/**
 * Replays the endpoint's deliveries in the range, oldest first, except test events and erased ones. Calls `onBatch`
 * after each batch that replayed any, and resolves to their total number.
 */
export async function replayRange(
  store: Store,
  range: ReplayRange,
  clock: Clock,
  onBatch: () => void,
): Promise<number> {
  const { endpointKey, status, environment } = range;
  const startedAt = clock.now();
  // Events published after this point are not replayed. They are recognised by `seq`, since a clock may be wrong.
  const lastSeq = await newestSeq(store.reader);

  async function replayBatch(tx: Db, seqs: number[]): Promise<number> {
    const events = await lockEvents(store, tx, seqs);
    const sendable = new Set(
      events
        .filter((event) => !event.erased && event.environment === (environment ?? event.environment))
        .map(({ seq }) => seq),
    );
    const query = tx
      .selectFrom("deliveries")
      .select(["event_seq", "settled_at", "failure", "test"])
      .where(listed(store, endpointKey, seqs));
    const rows = await store.lock(query, "update").execute();
    const now = clock.now();
    const chosen = rows.filter((row) => {
      if (row.settled_at === null || row.test === 1 || (row.failure ?? "delivered") !== status) return false;
      // Skip a delivery that settled after this replay began. A concurrent replay of the range may have just sent it.
      if (row.settled_at > startedAt && row.settled_at <= now) return false;
      return sendable.has(row.event_seq);
    });
    if (chosen.length === 0) return 0;
    return reopen(
      store,
      tx,
      endpointKey,
      chosen.map((row) => row.event_seq),
      PRIORITY.bulk,
      startedAt,
    );
  }

  let count = 0;
  for (let after: Position = { created_at: range.since ?? 0, event_seq: 0 }; ; ) {
    const page = await pageOfRange(store.reader, range, after);
    const seqs = page.filter((row) => row.settled_at !== null && row.event_seq <= lastSeq).map((row) => row.event_seq);
    const replayed = seqs.length > 0 ? await bulkTransaction(store, (tx) => replayBatch(tx, seqs)) : 0;
    count += replayed;
    if (replayed > 0) onBatch();
    const last = page[BULK_ROWS - 1];
    if (!last) return count;
    after = last;
  }
}

/** Cancels all pending deliveries of a revoked endpoint. */
export async function cancelPending(store: Store, endpointKey: number, now: number): Promise<void> {
  for (let after = 0; ; ) {
    const rows = await store.db
      .selectFrom("pending")
      .select("event_seq")
      .where("endpoint_key", "=", endpointKey)
      .where("event_seq", ">", after)
      .orderBy("event_seq")
      .limit(BULK_ROWS)
      .execute();
    const seqs = rows.map((row) => row.event_seq);
    if (seqs.length === 0) return;
    after = Math.max(...seqs);
    const cancelled = await bulkTransaction(store, async (tx) => {
      // A failover can undo the revocation between two batches.
      const endpoint = tx.selectFrom("endpoints").select("status").where("key", "=", endpointKey);
      if ((await endpoint.executeTakeFirst())?.status !== "revoked") return false;
      await tx
        .updateTable("deliveries")
        .set({ settled_at: now, failure: "cancelled" })
        .where("event_seq", "in", seqs)
        .where("endpoint_key", "=", endpointKey)
        .where("settled_at", "is", null)
        .execute();
      await tx.deleteFrom("pending").where("endpoint_key", "=", endpointKey).where("event_seq", "in", seqs).execute();
      return true;
    });
    if (!cancelled) return;
  }
}
