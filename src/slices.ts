import { STEP_COST, type Steps, takeSpent } from "./domain/steps.js";

/** A slice lasts half as long as the rest of the event loop's turn did, within these bounds. */
const SHORTEST_SLICE_MS = 2;
const LONGEST_SLICE_MS = 6;
const LONGEST_REST_MS = 100;
/** A slice does this much whatever the clock says, so that small jobs that arrive together also end together. */
const LEAST_WORK = 3 * STEP_COST;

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
 * Some steps cannot be split, such as a scan of one very large value. A publish needs several turns of the event loop,
 * and would meet such a step in each of them, so the step's owner rests for as long as the step took.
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
  const deadline = now + Math.min(LONGEST_SLICE_MS, Math.max(SHORTEST_SLICE_MS, (now - lastSliceEnd) / 2));
  let work = 0;
  takeSpent();
  // A Map's iterator also visits the entries that are added behind it, so this goes round and round.
  for (const [owner, jobs] of queue) {
    const job = jobs.shift() as Job;
    if (!advance(job)) jobs.push(job);
    const spent = takeSpent();
    const stepMs = performance.now() - now;
    now += stepMs;
    work += spent;
    queue.delete(owner);
    if (spent >= LEAST_WORK && stepMs > SHORTEST_SLICE_MS) rest(owner, jobs, Math.min(stepMs, LONGEST_REST_MS));
    else if (jobs.length > 0) queue.set(owner, jobs);
    if (work >= LEAST_WORK && now >= deadline) break;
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
