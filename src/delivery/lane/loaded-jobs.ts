import type { Job, Jobs } from "../job.js";

/**
 * The deliveries that a lane has in memory. Each is queued, then in flight, then waiting for its outcome to be
 * committed. It counts as loaded all that time, so that the lane does not read it from the store a second time.
 */
export class LoadedJobs {
  /** Live jobs first, then those of a bulk replay. */
  readonly #queue: Job[] = [];
  readonly #tests: Job[] = [];
  /** By the sequence number of the event. */
  readonly #loaded = new Set<number>();
  readonly #loadedTests = new Set<number>();

  /** Jobs that have not started, tests aside. */
  get queued(): number {
    return this.#queue.length;
  }

  get queuedTests(): number {
    return this.#tests.length;
  }

  /** Jobs that have started, and whose outcome is not yet committed. */
  get unrecorded(): number {
    return this.#loaded.size - this.#queue.length - this.#tests.length;
  }

  /** Whether nothing is loaded, tests aside. */
  get onlyTests(): boolean {
    return this.#loaded.size === this.#loadedTests.size;
  }

  has(seq: number): boolean {
    return this.#loaded.has(seq);
  }

  seqs(): number[] {
    return [...this.#loaded];
  }

  add(job: Job): void {
    const { seq, event } = job.stored;
    this.#loaded.add(seq);
    if (event.test) this.#loadedTests.add(seq);
    const jobs = event.test ? this.#tests : this.#queue;
    if (job.bulk || !jobs.at(-1)?.bulk) jobs.push(job);
    else jobs.splice(jobs.findLastIndex((each) => !each.bulk) + 1, 0, job);
  }

  /** Takes the jobs for one request from the queue, which must not be empty. */
  take(max: number): Jobs {
    const first = this.#queue.shift() as Job;
    return max === 1 ? [first] : [first, ...this.#queue.splice(0, max - 1)];
  }

  /** A test always goes alone. There must be one. */
  takeTest(): Jobs {
    return [this.#tests.shift() as Job];
  }

  /** Stops counting a job as loaded. The job must have been taken from its queue already. */
  forget(seq: number): void {
    this.#loaded.delete(seq);
    this.#loadedTests.delete(seq);
  }

  /** Forgets jobs that have not started, and returns them. They are still pending in the store. */
  unload(which: "queue" | "queue and tests"): Job[] {
    const jobs = this.#queue.splice(0);
    if (which === "queue and tests") jobs.push(...this.#tests.splice(0));
    for (const job of jobs) this.forget(job.stored.seq);
    return jobs;
  }
}
