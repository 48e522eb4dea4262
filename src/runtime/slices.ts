import { STEP_COST, type Steps, takeSpent } from "../domain/steps.js";
import { type ChargeTime, shareTime } from "./time-share.js";

/*
 * Runs long computations without blocking the event loop. Each turn of the loop runs one short slice of their steps.
 * A computation has an owner, usually a tenant, and time is shared between owners, not between computations.
 */

/** A slice lasts half as long as everything else in the last turn of the event loop did, within these bounds. */
const MIN_SLICE_MS = 1;
const MAX_SLICE_MS = 3;
/** A slice does this much work even past its deadline, so that small jobs that arrive together share a commit. */
const MIN_WORK = 3 * STEP_COST;

/**
 * An owner's share of the event loop. A step's time may include a garbage collection or a wait for the processor, which
 * are not its owner's doing. `maxChargeMs` is below `burstMs`, so one such step never makes a quiet owner rest.
 */
export const chargeTime: ChargeTime = shareTime({ share: 0.25, burstMs: 30, maxChargeMs: 25 });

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
