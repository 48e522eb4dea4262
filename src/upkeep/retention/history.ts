import { type SelectQueryBuilder, sql } from "kysely";
import { periodMs } from "../../config/retention-period.js";
import type { Context } from "../../runtime/context.js";
import { takeBatch } from "../../store/batch-size.js";
import { inList } from "../../store/in-list.js";
import type { Db, Store } from "../../store/store.js";
import type { Tables } from "../../store/tables.js";
import { acceptedAt, isYoung, moveCursor, readCursor } from "./cursor.js";
import { type Candidate, type Progress, type PrunePlan, planPruning } from "./prune-plan.js";

// Deletes events, with their deliveries, once they are past the retention period.
//
// A cursor passes each event once, when it is one period old. An event that must stay, because a delivery is pending or
// finished recently, is noted in `held_events`, and is not read again until it could have become old enough. So the
// cost of a sweep depends on how much it deletes, and not on the size of the backlog.

type RetentionContext = Pick<Context, "store" | "time" | "settings">;

/** Thrown to roll a batch back: another node has taken it, or one of its events is being sent again. */
class BatchConflict extends Error {}

function selectCandidates({ store, time }: RetentionContext): SelectQueryBuilder<Tables, "events", Candidate> {
  const createdAt = acceptedAt(store.reader, time.latest()).as("created_at");
  const bytes = sql<number>`length(data)`.as("bytes");
  return store.reader.selectFrom("events").select(["seq", createdAt, "delivery_count", bytes]);
}

async function readProgress(store: Store, candidates: Candidate[]): Promise<Map<number, Progress>> {
  const seqs = candidates.map((candidate) => candidate.seq);
  const rows = await store.reader
    .selectFrom("deliveries")
    .select(({ fn }) => [
      "event_seq",
      fn.countAll<number>().as("count"),
      fn.count<number>("settled_at").as("settled"),
      fn.max("settled_at").as("last_settled_at"),
    ])
    .where(inList(store, "event_seq", seqs))
    .groupBy("event_seq")
    .execute();
  return new Map(rows.map((row) => [row.event_seq, row]));
}

/**
 * Checks the deliveries again under their events' locks, so that one which has just been replayed or added is never
 * lost.
 */
async function applyPlan(
  store: Store,
  tx: Db,
  { toDelete, deliveries, held }: PrunePlan,
  cutoff: number,
): Promise<void> {
  if (toDelete.length > 0) {
    await tx
      .deleteFrom("events")
      .where(inList(store, "seq", toDelete))
      .execute();
    const ofDeletedEvents = inList(store, "event_seq", toDelete);
    const finished = tx.deleteFrom("deliveries").where(ofDeletedEvents).where("settled_at", "<=", cutoff);
    if (Number((await finished.executeTakeFirst()).numDeletedRows) !== deliveries) throw new BatchConflict();
    const added = tx.selectFrom("deliveries").select("event_seq").where(ofDeletedEvents).orderBy("event_seq").limit(1);
    if (await added.executeTakeFirst()) throw new BatchConflict();
    await tx.deleteFrom("earlier_attempts").where(ofDeletedEvents).execute();
  }
  if (held.length > 0) await tx.insertInto("held_events").values(held).execute();
}

/**
 * Deletes or holds each candidate, in a transaction that starts with `claim`. Resolves to false if the batch was rolled
 * back by a conflict, which leaves it to the next sweep.
 */
async function pruneBatch(
  { store, time, settings }: RetentionContext,
  candidates: Candidate[],
  claim: (tx: Db) => Promise<boolean>,
): Promise<boolean> {
  const cutoff = time.earliest() - periodMs(settings);
  const plan = planPruning(candidates, await readProgress(store, candidates), time.latest(), cutoff);
  try {
    await store.transaction(async (tx) => {
      if (!(await claim(tx))) throw new BatchConflict();
      await applyPlan(store, tx, plan, cutoff);
    });
    return true;
  } catch (error) {
    if (error instanceof BatchConflict) return false;
    throw error;
  }
}

/** Moves the cursor over one batch of about `rows` rows. Resolves to whether there may be more to do. */
export async function pruneAtCursor(context: RetentionContext, rows: number): Promise<boolean> {
  const { store, time, settings } = context;
  const now = time.earliest();
  // With several nodes, events do not commit in `seq` order. The cursor stays behind any commit that could still be
  // running, or it would skip that commit's events.
  const cutoff = now - Math.max(periodMs(settings), store.shared ? settings.databaseTimeoutSeconds * 2000 : 0);
  const young = (createdAt: number): boolean => isYoung(createdAt, cutoff, time.latest());
  const { position, nextCreatedAt } = await readCursor(store.db);
  if (nextCreatedAt === null || young(nextCreatedAt)) return false;

  const page = await selectCandidates(context).where("seq", ">", position).orderBy("seq").limit(rows).execute();
  const end = page.findIndex((event) => young(event.created_at));
  const batch = takeBatch(end === -1 ? page : page.slice(0, end), rows);
  const last = batch.at(-1);
  if (!last) return false;
  const done = await pruneBatch(context, batch, (tx) => moveCursor(tx, position, last.seq));
  return done && batch.length !== end;
}

/** Re-examines one batch of the held events that may now be old enough. Resolves to whether there may be more to do. */
export async function pruneHeld(context: RetentionContext, rows: number): Promise<boolean> {
  const { store, time, settings } = context;
  const now = time.earliest();
  const cutoff = now - periodMs(settings);
  const due = await store.db
    .selectFrom("held_events")
    .select("event_seq")
    .where("active_at", "<=", cutoff)
    .orderBy("active_at")
    .orderBy("event_seq")
    .limit(rows)
    .execute();
  if (due.length === 0) return false;

  const seqs = due.map((row) => row.event_seq);
  const found = await selectCandidates(context)
    .where(inList(store, "seq", seqs))
    .orderBy("seq")
    .execute();
  const batch = takeBatch(found, rows);
  // Events that were not found have been erased with their tenant. Their `held_events` rows are deleted too.
  const postponed = new Set(found.slice(batch.length).map((event) => event.seq));
  const taken = seqs.filter((seq) => !postponed.has(seq));
  const done = await pruneBatch(context, batch, async (tx) => {
    const release = tx.deleteFrom("held_events").where(inList(store, "event_seq", taken));
    const { numDeletedRows } = await release.where("active_at", "<=", cutoff).executeTakeFirst();
    return Number(numDeletedRows) === taken.length;
  });
  return done && (due.length === rows || postponed.size > 0);
}
