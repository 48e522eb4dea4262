import { LRUCache } from "lru-cache";
import { STEP_COST, type Steps, takeSpent } from "../domain/steps.js";

/** A slice lasts half as long as the rest of the event loop's turn did, within these bounds. */
const MIN_SLICE_MS = 1;
const MAX_SLICE_MS = 3;
/** A slice does this much whatever the clock says, so that small jobs that arrive together also end together. */
const MIN_WORK = 3 * STEP_COST;

/** While others have work too, one owner gets this part of the time, after a first burst. */
const SHARE_OF_TIME = 0.3;
const BURST_MS = 15;
/** Others count as having work for this long after their last step. */
const SHARED_MS = 2000;
const MIN_REST_MS = 3;
const MAX_REST_MS = 100;

interface Job {
  steps: Steps<unknown>;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

/** Each owner's jobs, with the owners in the order of their turns. One queue serves the process, as one loop does. */
const queue = new Map<string, Job[]>();
const resting = new Map<string, Job[]>();
let scheduled = false;
let lastSliceEnd = 0;
/** The owner of the last step, when that ended, and when another owner's last did. */
const last = { owner: "", at: -Infinity, otherAt: -Infinity };
/** When each owner's work so far will have been paid for, at its share of the time. */
const paidUpAt = new LRUCache<string, number>({ max: 1000 });

/** Counts a step against its owner's share, and returns how long the owner must now rest. */
function charge(owner: string, stepMs: number, now: number): number {
  // Work for no tenant in particular may well be for the only one that is busy.
  if (owner !== "") {
    if (owner !== last.owner) last.otherAt = last.at;
    last.owner = owner;
    last.at = now;
  }
  if (now - last.otherAt > SHARED_MS) return 0;
  const paidAt = Math.max(paidUpAt.get(owner) ?? 0, now - stepMs) + stepMs / SHARE_OF_TIME;
  paidUpAt.set(owner, paidAt);
  const aheadMs = paidAt - now - BURST_MS / SHARE_OF_TIME;
  return aheadMs > 0 ? Math.min(Math.max(aheadMs, MIN_REST_MS), MAX_REST_MS) : 0;
}

/** Runs one step, and says whether the job has ended. */
function advance({ steps, resolve, reject }: Job): boolean {
  try {
    const step = steps.next();
    if (step.done) resolve(step.value);
    return step.done === true;
  } catch (error) {
    reject(error);
    return true;
  }
}

function schedule(): void {
  if (scheduled || queue.size === 0) return;
  scheduled = true;
  setImmediate(runSlice);
}

/**
 * A publish needs several turns of the event loop. Without rests it would meet a busy owner's work in each of them,
 * and that work would keep the garbage collector busy too.
 */
function rest(owner: string, jobs: Job[], ms: number): void {
  resting.set(owner, jobs);
  setTimeout(() => {
    resting.delete(owner);
    if (jobs.length > 0) queue.set(owner, jobs);
    schedule();
  }, ms);
}

function runSlice(): void {
  let now = performance.now();
  const deadline = now + Math.min(MAX_SLICE_MS, Math.max(MIN_SLICE_MS, (now - lastSliceEnd) / 2));
  let work = 0;
  takeSpent();
  // A Map's iterator also visits the entries that are added behind it, so this goes round and round.
  for (const [owner, jobs] of queue) {
    const job = jobs.shift() as Job;
    if (!advance(job)) jobs.push(job);
    const stepMs = performance.now() - now;
    now += stepMs;
    work += takeSpent();
    queue.delete(owner);
    const restMs = charge(owner, stepMs, now);
    if (restMs > 0) rest(owner, jobs, restMs);
    else if (jobs.length > 0) queue.set(owner, jobs);
    if (work >= MIN_WORK && now >= deadline) break;
  }
  lastSliceEnd = now;
  scheduled = false;
  schedule();
}

/**
 * Runs work whose size a tenant chooses, for a few milliseconds at each turn of the event loop. Owners take turns step
 * by step, so one with many jobs gets no more time than another with one. The owner is usually a tenant's id.
 */
export function inSlices<T>(owner: string, steps: Steps<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const job = { steps, resolve, reject } as Job;
    const jobs = queue.get(owner) ?? resting.get(owner);
    if (jobs) jobs.push(job);
    else queue.set(owner, [job]);
    schedule();
  });
}
