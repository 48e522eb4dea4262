import { isDeepStrictEqual } from "node:util";
import { currentHealth } from "../../domain/health.js";
import { type Hold, holdOf, type Waiting, waitStart } from "../../domain/hold.js";
import { applyPolicy } from "../../domain/policy.js";
import type { Context } from "../../runtime/context.js";
import { BULK_ROWS, bulkTransaction } from "../../store/bulk.js";
import { wakeLanes } from "../../store/changes.js";
import { inList } from "../../store/in-list.js";
import { newestSeq } from "../../store/past-events.js";
import type { Db, Store } from "../../store/store.js";
import { PRIORITY } from "../../store/tables.js";
import { countExpired, type ExpiringEndpoint, lockDeliveries, markExpired } from "../expired.js";
import { clockHistoryOf } from "./clock-history.js";

/*
 * Ends the deliveries that have waited for `policy.hold_seconds`, by the rules in domain/hold.ts. It goes only by what
 * is stored, so it is right on any node, whatever that node has in memory.
 */

export type HoldContext = Pick<Context, "store" | "profiles" | "clock" | "time">;

const MINUTE_MS = 60_000;
/** A node whose clock differs from PostgreSQL's by more than this does not trust its own. */
const MAX_CLOCK_DIFFERENCE_MS = 5 * MINUTE_MS;
/** While the clock is in doubt, the end of a wait cannot be foretold, so it is checked this often. */
const DOUBT_RECHECK_MS = 30_000;

export interface HeldBatch {
  /** The events whose deliveries were found to have expired. More may be left. */
  seqs: number[];
  /** When to look again. Infinity if only a change to the endpoint or its deliveries can make another one expire. */
  nextAt: number;
}

interface Outage {
  target: ExpiringEndpoint;
  hold: Hold;
}

async function readOutage(db: Db, { profiles }: HoldContext, endpointKey: number): Promise<Outage | null> {
  const row = await db
    .selectFrom("endpoints")
    .innerJoin("lanes", "lanes.endpoint_key", "endpoints.key")
    .innerJoin("tenants", "tenants.key", "tenant_key")
    .select(["endpoints.id", "endpoints.profile", "tenants.id as tenant"])
    .select(["tenant_key", "url", "policy", "status", "status_at", "health", "health_epoch"])
    .where("endpoints.key", "=", endpointKey)
    .executeTakeFirst();
  const profile = row && profiles.get(row.profile);
  if (!row || !profile || row.tenant === null) return null;
  const health = currentHealth(JSON.parse(row.health ?? "null"), row.health_epoch);
  const hold = holdOf(applyPolicy(profile.policy, JSON.parse(row.policy)), row.status, row.status_at, health);
  const target = { endpointKey, endpointId: row.id, url: row.url, tenant: row.tenant, tenantKey: row.tenant_key };
  return hold && { target, hold };
}

/** A wait that began at this date or before has lasted `ms`. */
async function cutoffFor(context: HoldContext, ms: number): Promise<number> {
  const { store, clock, time } = context;
  const cutoff = clockHistoryOf(context).ago(ms);
  const trusted = time.earliest() - ms;
  if (!store.shared || ms === 0 || cutoff <= trusted) return cutoff;
  // This node's clock has jumped ahead. If it is alone in that, every date from the other nodes looks old to it.
  return Math.abs((await store.now(store.db)) - clock.now()) > MAX_CLOCK_DIFFERENCE_MS ? trusted : cutoff;
}

/** The deliveries that can have waited longest: the front of the queue, and those that have been sent as probes. */
async function longestWaiting(store: Store, { target, hold }: Outage, skip: number[]): Promise<Waiting[]> {
  const { endpointKey } = target;
  const probedSeqs = [...hold.waitedMs.keys()].filter((seq) => !skip.includes(seq));
  const front = await store.peek([{ endpointKey, limit: BULK_ROWS, ordered: false, skip: [...skip, ...probedSeqs] }]);
  const waiting = front.filter((row) => row.priority !== PRIORITY.test);
  if (probedSeqs.length === 0) return waiting;
  const probed = await store.db
    .selectFrom("pending")
    .select(["event_seq as eventSeq", "due_at as dueAt", "step"])
    .where("endpoint_key", "=", endpointKey)
    .where(inList(store, "event_seq", probedSeqs))
    .execute();
  return [...probed, ...waiting];
}

async function addToStats(tx: Db, endpointKey: number, dead: number, now: number): Promise<void> {
  const noAttempts = { succeeded: 0, failed: 0, duration_sum_ms: 0, duration_max_ms: 0 };
  await tx
    .insertInto("endpoint_stats")
    .values({ endpoint_key: endpointKey, minute: now - (now % MINUTE_MS), dead, ...noAttempts })
    .onConflict((conflict) =>
      conflict
        .columns(["endpoint_key", "minute"])
        .doUpdateSet((eb) => ({ dead: eb("endpoint_stats.dead", "+", dead) })),
    )
    .execute();
}

/** Expires at most one batch of an endpoint's deliveries. `skip` lists the events whose attempts are under way. */
export async function expireHeldBatch(context: HoldContext, endpointKey: number, skip: number[]): Promise<HeldBatch> {
  const { store, clock } = context;
  const outage = await readOutage(store.db, context, endpointKey);
  if (!outage) return { seqs: [], nextAt: Infinity };
  const { target, hold } = outage;
  const waiting = await longestWaiting(store, outage, skip);
  const now = clock.now();
  const cutoff = await cutoffFor(context, hold.limitMs);
  const expired = waiting.filter((row) => waitStart(hold, row) <= cutoff).slice(0, BULK_ROWS);
  if (expired.length === 0) {
    const nextStart = Math.min(...waiting.map((row) => waitStart(hold, row)));
    if (nextStart === Infinity || cutoff >= now - hold.limitMs) return { seqs: [], nextAt: nextStart + hold.limitMs };
    return { seqs: [], nextAt: now + Math.min(nextStart - cutoff, DOUBT_RECHECK_MS) };
  }

  const seqs = expired.map((row) => row.eventSeq);
  const dueBy = Math.max(...expired.map((row) => row.dueAt));
  const count = await bulkTransaction(store, async (tx) => {
    await lockDeliveries(store, tx, endpointKey, seqs);
    // The outage may have ended since it was read. Some of these deliveries may then have been published after it.
    if (!isDeepStrictEqual(await readOutage(tx, context, endpointKey), outage)) return 0;
    const dead = await markExpired(context, tx, target, { seqs, dueBy });
    if (dead > 0) await addToStats(tx, endpointKey, dead, clock.now());
    return dead;
  });
  countExpired(store, count);
  return { seqs, nextAt: 0 };
}

/**
 * Expires all that has waited too long by now. Call it before changing an endpoint, since a change can end the outage.
 * The lane's holder has usually done the work already, but it may lag behind, or no node may be sending.
 */
export async function expireHeld(context: HoldContext & Pick<Context, "lanesChanged">, key: number): Promise<void> {
  const { db } = context.store;
  let { seqs } = await expireHeldBatch(context, key, []);
  if (seqs.length === 0) return;
  // Publishing may go on meanwhile, so the work ends on reaching events that are newer than this.
  const newest = await newestSeq(db);
  while (seqs.some((seq) => seq <= newest)) ({ seqs } = await expireHeldBatch(context, key, []));
  await wakeLanes(db, [key]);
  context.lanesChanged([key]);
}
