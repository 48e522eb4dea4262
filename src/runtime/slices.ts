import { LRUCache } from "lru-cache";
import { Contention } from "../domain/contention.js";
import { STEP_COST, type Steps, takeSpent } from "../domain/steps.js";

/*
 * Runs long computations without blocking the event loop. Each turn of the loop runs one short slice of their steps.
 * A computation has an owner, usually a tenant, and time is shared between owners, not between computations.
 */

/** A slice lasts half as long as everything else in the last turn of the event loop did, within these bounds. */
const MIN_SLICE_MS = 1;
const MAX_SLICE_MS = 3;
/** A slice does this much work even past its deadline, so that small jobs that arrive together share a commit. */
const MIN_WORK = 3 * STEP_COST;

/** While others have work too, one owner gets this part of the time, after a first burst. */
const SHARE_OF_TIME = 0.25;
const BURST_MS = 30;
/**
 * The most that one step is charged. A step's time may include a garbage collection or a wait for the processor, which
 * are not its owner's doing. This is below `BURST_MS`, so one such step never makes a quiet owner rest.
 */
const MAX_CHARGE_MS = 25;
/** An owner counts as having work for this long after its last step. */
const OWNER_ACTIVE_MS = 2000;
/** Bounds on one rest. An owner that is still over its share rests again after its next step. */
const MIN_REST_MS = 3;
const MAX_REST_MS = 250;

/**
 * The time spent serialising a large answer counts this many times. Reading its rows, writing it out and collecting its
 * garbage cannot be timed for one tenant, and in profiles they cost twice as much again.
 */
export const ANSWER_WEIGHT = 3;

interface Job {
  steps: Steps<unknown>;
  weight: number;
  resolve(value: unknown): void;
  reject(error: unknown): void;
  /** Only on an owner's oldest job: whether the owner's previous step went to it. */
  ranLast?: boolean;
}

/** Each owner's jobs, with the owners in round-robin order. The queue is global because the event loop is. */
const queue = new Map<string, Job[]>();
/** The jobs of owners that have used up their share of the time. */
const resting = new Map<string, Job[]>();
let scheduled = false;
let lastSliceEnd = 0;
const contention = new Contention<string>(OWNER_ACTIVE_MS);
/** For each owner, when its work so far will be paid off. Each millisecond of work adds `1 / SHARE_OF_TIME` of them. */
const paidUpAt = new LRUCache<string, number>({ max: 1000 });

/** Counts work that has just ended against its owner's share, and returns how long the owner must now rest. */
export function chargeTime(owner: string, workMs: number, now: number): number {
  // Work whose tenant is not known yet, such as parsing a batch, has the owner "". It may be the busy tenant's own, so it
  // does not count as a second owner.
  if (owner !== "") contention.note(owner, now);
  if (!contention.isShared(now)) return 0;
  const chargeMs = Math.min(workMs, MAX_CHARGE_MS);
  const paidAt = Math.max(paidUpAt.get(owner) ?? 0, now - chargeMs) + chargeMs / SHARE_OF_TIME;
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

/**
 * Chooses the owner's job for the next step, and remembers the choice. The oldest gets every second step, and the others
 * share the rest in rotation. A short job still ends soon, while long ones that began together end one by one.
 */
function nextIndex(jobs: Job[]): number {
  const oldest = jobs[0] as Job;
  oldest.ranLast = jobs.length === 1 || !oldest.ranLast;
  return oldest.ranLast ? 0 : 1;
}

function schedule(): void {
  if (scheduled || queue.size === 0) return;
  scheduled = true;
  setImmediate(runSlice);
}

/**
 * Takes the owner out of the queue for a while. Another tenant's publish needs several turns of the event loop, and
 * would otherwise wait for this owner's slice, and for the garbage collection that it causes, in every one of them.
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
  // A Map's iterator also visits the entries that are added behind it, so this loop keeps cycling through the owners.
  for (const [owner, jobs] of queue) {
    const index = nextIndex(jobs);
    const job = jobs[index] as Job;
    const ended = advance(job);
    // An unfinished job other than the oldest goes to the back.
    if (ended || index > 0) jobs.splice(index, 1);
    if (!ended && index > 0) jobs.push(job);
    const stepMs = performance.now() - now;
    now += stepMs;
    work += takeSpent();
    queue.delete(owner);
    const restMs = chargeTime(owner, stepMs * job.weight, now);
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
 * Each millisecond of the job counts as `weight` milliseconds of its owner's share.
 */
export function inSlices<T>(owner: string, steps: Steps<T>, weight = 1): Promise<T> {
  return new Promise((resolve, reject) => {
    const job = { steps, weight, resolve, reject } as Job;
    const jobs = queue.get(owner) ?? resting.get(owner);
    if (jobs) jobs.push(job);
    else queue.set(owner, [job]);
    schedule();
  });
}
