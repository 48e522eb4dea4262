import { type SelectQueryBuilder, sql } from "kysely";
import { periodMs } from "../../config/retention-period.js";
import type { Context } from "../../runtime/context.js";
import { among } from "../../store/among.js";
import { fitting } from "../../store/batch-size.js";
import type { Db, Store } from "../../store/store.js";
import type { Tables } from "../../store/tables.js";
import { acceptedAt, isYoung, moveFront, readFront } from "./cursor.js";
import { type Candidate, judge, type Progress, type Verdict } from "./verdict.js";

/*
 * A cursor passes each event once, when it is one period old. An event that must stay goes into `held_events`, and is
 * not read again until it could have become old enough. A sweep's cost is thus what it deletes, whatever is waiting.
 */

type Parts = Pick<Context, "store" | "time" | "settings">;

/** Rolls a batch back: another node has taken it, or a replay has reopened part of it. */
class Overtaken extends Error {}

function selectCandidates({ store, time }: Parts): SelectQueryBuilder<Tables, "events", Candidate> {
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
    .where(among(store, "event_seq", seqs))
    .groupBy("event_seq")
    .execute();
  return new Map(rows.map((row) => [row.event_seq, row]));
}

/** The delete checks each delivery again under its lock, so one that a replay has reopened is never lost. */
async function carryOut(store: Store, tx: Db, { doomed, deliveries, held }: Verdict, cutoff: number): Promise<void> {
  if (doomed.length > 0) {
    const ofDoomed = among(store, "event_seq", doomed);
    const finished = tx.deleteFrom("deliveries").where(ofDoomed).where("settled_at", "<=", cutoff);
    if (Number((await finished.executeTakeFirst()).numDeletedRows) !== deliveries) throw new Overtaken();
    await tx.deleteFrom("earlier_attempts").where(ofDoomed).execute();
    await tx
      .deleteFrom("events")
      .where(among(store, "seq", doomed))
      .execute();
  }
  if (held.length > 0) await tx.insertInto("held_events").values(held).execute();
}

/** Resolves to false where the batch was overtaken. The next sweep sees what has become of it. */
async function settle(
  { store, time, settings }: Parts,
  candidates: Candidate[],
  claim: (tx: Db) => Promise<boolean>,
): Promise<boolean> {
  const cutoff = time.earliest() - periodMs(settings);
  const verdict = judge(candidates, await readProgress(store, candidates), time.latest(), cutoff);
  try {
    await store.transaction(async (tx) => {
      if (!(await claim(tx))) throw new Overtaken();
      await carryOut(store, tx, verdict, cutoff);
    });
    return true;
  } catch (error) {
    if (error instanceof Overtaken) return false;
    throw error;
  }
}

/** Moves the cursor over one batch of about `rows` rows. Resolves to whether there may be more. */
export async function pruneFront(parts: Parts, rows: number): Promise<boolean> {
  const { store, time, settings } = parts;
  const now = time.earliest();
  // Nodes commit out of order, so the cursor stays behind any commit that could still be running.
  const cutoff = now - Math.max(periodMs(settings), store.shared ? settings.databaseTimeoutSeconds * 2000 : 0);
  const young = (createdAt: number): boolean => isYoung(createdAt, cutoff, time.latest());
  const { position, nextCreatedAt } = await readFront(store.db);
  if (nextCreatedAt === null || young(nextCreatedAt)) return false;

  const page = await selectCandidates(parts).where("seq", ">", position).orderBy("seq").limit(rows).execute();
  const end = page.findIndex((event) => young(event.created_at));
  const batch = fitting(end === -1 ? page : page.slice(0, end), rows);
  const last = batch.at(-1);
  if (!last) return false;
  const done = await settle(parts, batch, (tx) => moveFront(tx, position, last.seq));
  return done && batch.length !== end;
}

/** Looks again at one batch of the held events whose time has come. Resolves to whether there may be more. */
export async function pruneHeld(parts: Parts, rows: number): Promise<boolean> {
  const { store, time, settings } = parts;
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
  const found = await selectCandidates(parts)
    .where(among(store, "seq", seqs))
    .orderBy("seq")
    .execute();
  const batch = fitting(found, rows);
  // Those that were not found have been erased with their tenant, and are let go too.
  const postponed = new Set(found.slice(batch.length).map((event) => event.seq));
  const taken = seqs.filter((seq) => !postponed.has(seq));
  const done = await settle(parts, batch, async (tx) => {
    const release = tx.deleteFrom("held_events").where(among(store, "event_seq", taken));
    const { numDeletedRows } = await release.where("active_at", "<=", cutoff).executeTakeFirst();
    return Number(numDeletedRows) === taken.length;
  });
  return done && (due.length === rows || postponed.size > 0);
}
