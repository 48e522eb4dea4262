import type { Context } from "../../runtime/context.js";
import { bulkTransaction } from "../../store/bulk.js";
import type { Db } from "../../store/store.js";
import { addItems, deleteSomeItems, moveBehindLive, type TaskRow } from "../../store/tasks/items.js";
import { countOutcomes, findOutcomes } from "../../store/tasks/outcomes.js";
import { ALL_QUEUED, ITEMS_PER_BATCH, queueBatch } from "../../store/tasks/queue.js";
import { lockTask, saveTask } from "../../store/tasks/rows.js";
import { policyOf } from "../endpoints/rows.js";
import { clearHealth } from "./health.js";
import { searchSlice } from "./search.js";
import { stopTask } from "./stop.js";

/*
 * Advances a task by one step. All of its state is in the database, and a step changes that in one transaction, so any
 * node can go on where another stopped.
 *
 *   list ──> send ──> finished         list:  writes the task's events to `task_items`, a slice at a time. The last
 *     │        │                              step clears the endpoint's health, which lets the lane send.
 *     └────────┴────> cancelled        send:  counts outcomes, and keeps a window of the items queued in the lane.
 *                         │            clear: deletes the items that are left.
 *                         └──> clear
 *
 * Only the window is changed in `deliveries`, so a cancellation has little to put back.
 */

/** The most items that are queued and have no outcome. At a lane's full rate, they last for several steps. */
const WINDOW = 2000;
/** A step that finds fewer outcomes than this was hardly worth its transaction, so the next one comes later. */
const FEW_OUTCOMES = 50;
/** How long after its timeout an attempt has surely been recorded. */
const RECORDING_MS = 5000;

export type AdvanceContext = Pick<Context, "store" | "profiles" | "clock" | "lanesChanged">;

/** What a runner keeps between the steps of one task. */
export interface Run {
  key: number;
  holder: string;
  /** When this runner first saw that the task was cancelled, by the monotonic clock. */
  cancelledAt?: number;
}

/**
 * - `more`: the next step can follow at once.
 * - `moving`: the lane is sending, and will soon have more outcomes.
 * - `waiting`: little or nothing has happened since the last step.
 * - `over`: the task needs this runner no more.
 */
export type Progress = "more" | "moving" | "waiting" | "over";

/**
 * Runs `work` if the task is still as the step read it, which it is not after a cancellation, a takeover or a failover.
 * If the endpoint has been revoked, it cancels the task instead.
 */
function change(
  { store, clock }: AdvanceContext,
  seen: TaskRow,
  work: (tx: Db, task: TaskRow) => Promise<Progress>,
): Promise<Progress> {
  return bulkTransaction(store, async (tx) => {
    const task = await lockTask(store, tx, seen);
    if (task?.holder !== seen.holder) return "over";
    const same =
      task.status === seen.status && task.listing === seen.listing && task.queued_through === seen.queued_through;
    if (!same) return "more";
    const revoked = tx
      .selectFrom("endpoints")
      .select("key")
      .where("key", "=", task.endpoint_key)
      .where("status", "=", "revoked");
    if (task.status !== "running" || !(await revoked.executeTakeFirst())) return work(tx, task);
    await stopTask(store, tx, task, clock.now());
    return "more";
  });
}

/** Queues a batch if the window has room for one, finishes the task if all is done, and saves it. */
async function fillWindow({ store, clock }: AdvanceContext, tx: Db, before: TaskRow): Promise<Progress> {
  const now = clock.now();
  let task = before;
  if (hasRoom(task)) {
    const endpoint = tx.selectFrom("endpoints").select("environment").where("key", "=", task.endpoint_key);
    task = await queueBatch(store, tx, task, { ...(await endpoint.executeTakeFirstOrThrow()), now });
  }
  if (task.queued_through === ALL_QUEUED && task.queued === 0) {
    await saveTask(tx, { ...task, status: "finished", ended_at: now, holder: null, held_until: null });
    return "over";
  }
  await saveTask(tx, task);
  return hasRoom(task) ? "more" : "moving";
}

function hasRoom({ queued_through, queued }: TaskRow): boolean {
  return queued_through !== ALL_QUEUED && queued + ITEMS_PER_BATCH <= WINDOW;
}

async function list(context: AdvanceContext, seen: TaskRow, listing: string, tenantId: string): Promise<Progress> {
  const { store, clock } = context;
  const endpoint = await store.reader
    .selectFrom("endpoints")
    .select(["key", "tenant_key", "environment", "events", "filter", "profile"])
    .where("key", "=", seen.endpoint_key)
    .executeTakeFirst();
  if (!endpoint) return "over";
  const { since, until, last_seq: lastSeq } = seen;
  const position = JSON.parse(listing);
  const search = { tenantId, endpoint, kinds: JSON.parse(seen.kinds), since, until, lastSeq };
  const { seqs, next } = await searchSlice(context, search, position);
  const progress = await change(context, seen, async (tx, before) => {
    const total = before.total + (await addItems(store, tx, before.key, seqs));
    const task = { ...before, total, listing: next && JSON.stringify(next) };
    if (position.kind === "retrying") await moveBehindLive(store, tx, task, seqs);
    if (next) return saveTask(tx, task).then(() => "more");
    const progress = await fillWindow(context, tx, task);
    await clearHealth(tx, task.endpoint_key, clock.now());
    return progress;
  });
  if (!next) context.lanesChanged([seen.endpoint_key]);
  return progress;
}

async function send(context: AdvanceContext, seen: TaskRow): Promise<Progress> {
  const { store } = context;
  const outcomes = await findOutcomes(store, store.reader, seen);
  if (outcomes.length === 0 && !hasRoom(seen)) return "waiting";
  const progress = await change(context, seen, async (tx, task) =>
    fillWindow(context, tx, await countOutcomes(store, tx, task, outcomes)),
  );
  // A batch comes with a wake-up. The endpoint has not changed, so its lane need not load it again.
  if (hasRoom({ ...seen, queued: seen.queued - outcomes.length })) context.lanesChanged([]);
  return progress === "moving" && outcomes.length < FEW_OUTCOMES ? "waiting" : progress;
}

/**
 * Deletes a cancelled task's items. Those that were queued are kept for `inFlightMs`, to count the attempts that were in
 * flight, unless a newer task may be sending the same events.
 */
async function clear(context: AdvanceContext, seen: TaskRow, run: Run, inFlightMs: number): Promise<Progress> {
  const { store } = context;
  run.cancelledAt ??= performance.now();
  const outcomes = await findOutcomes(store, store.reader, seen);
  const newer = await store.reader
    .selectFrom("tasks")
    .select("key")
    .where("endpoint_key", "=", seen.endpoint_key)
    .where("key", ">", seen.key)
    .limit(1)
    .executeTakeFirst();
  const watching = !newer && seen.queued > 0 && performance.now() - run.cancelledAt < inFlightMs;
  if (watching && outcomes.length === 0) return "waiting";
  return change(context, seen, async (tx, task) => {
    if (watching) {
      await saveTask(tx, await countOutcomes(store, tx, task, outcomes));
      return "moving";
    }
    if (await deleteSomeItems(store, tx, task.key)) return "more";
    await saveTask(tx, { ...task, queued: 0, holder: null, held_until: null });
    return "over";
  });
}

export async function advance(context: AdvanceContext, run: Run): Promise<Progress> {
  const { store, profiles } = context;
  const found = await store.reader
    .selectFrom("tasks")
    .innerJoin("endpoints", "endpoints.key", "endpoint_key")
    .innerJoin("tenants", "tenants.key", "tasks.tenant_key")
    .selectAll("tasks")
    .select(["tenants.id as tenantId", "endpoints.profile", "policy"])
    .where("tasks.key", "=", run.key)
    .where("holder", "=", run.holder)
    .executeTakeFirst();
  // A deleted tenant's tasks are erased with the rest of its data.
  if (!found?.tenantId) return "over";
  const { tenantId, profile, policy, ...task } = found;
  if (task.status !== "running") {
    return clear(context, task, run, policyOf(profiles, { profile, policy }).timeout_seconds * 1000 + RECORDING_MS);
  }
  return task.listing === null ? send(context, task) : list(context, task, task.listing, tenantId);
}
