import { MAX_PEEKED_TESTS, type PeekRequest, type PendingRow } from "../../store/peek.js";
import { PRIORITY } from "../../store/tables.js";
import { type Account, type Capacity, claimOf } from "../capacity.js";
import { type Job, type Jobs, jobWeight, weightOf } from "../job.js";
import { LoadedJobs } from "./loaded-jobs.js";
import type { StoredWork } from "./stored-work.js";
import type { Throttle } from "./throttle.js";

/** Limits the payloads that several lanes read in one query. */
export interface ReadBudget {
  /** `first` says that the lane has chosen no row yet. */
  allows(row: PendingRow, first: boolean): boolean;
  add(row: PendingRow): void;
}

const MAX_JOBS_PER_REFILL = 256;
/** Until its endpoint is loaded, a lane does not know its tenant. */
export const NO_TENANT = 0;

/** A lane's part of the node's capacity. It decides which deliveries to have in memory, and charges for them. */
export class LaneBuffer {
  readonly #capacity: Capacity;
  readonly #throttle: Throttle;
  readonly #stored: StoredWork;
  readonly #jobs = new LoadedJobs();
  #account: Account;
  #sending = 0;
  #testing = 0;
  /** Events that were handed over in memory during the present refill, whose query may return them too. */
  #handedOver: Set<number> | null = null;
  /** Bytes charged for the rows that the present refill has chosen. */
  #reservedBytes = 0;
  /** The weight of the row that the node's buffer last had no room for. */
  #wantedBytes = 0;

  constructor(capacity: Capacity, throttle: Throttle, stored: StoredWork) {
    this.#capacity = capacity;
    this.#throttle = throttle;
    this.#stored = stored;
    this.#account = capacity.join(NO_TENANT);
  }

  get tenantKey(): number {
    return this.#account.tenantKey;
  }

  get jobs(): Pick<LoadedJobs, "queued" | "queuedTests" | "unrecorded" | "has" | "seqs"> {
    return this.#jobs;
  }

  /** Requests in flight, tests aside. */
  get sending(): number {
    return this.#sending;
  }

  get testing(): number {
    return this.#testing;
  }

  assignTo(tenantKey: number): void {
    this.#capacity.leave(this.#account);
    this.#account = this.#capacity.join(tenantKey);
  }

  /** Takes a job that was just committed, if there is room for it. */
  handOver(job: Job): boolean {
    if (this.#room <= 0 || !this.#fits(jobWeight(job))) return false;
    this.#handedOver?.add(job.stored.seq);
    this.#add(job);
    return true;
  }

  /** Whether the store has due work, and the queue is low enough to be worth a query. */
  needsRefill(now: number): boolean {
    const { hasDueWork, hasBacklog, hasBulkWork, nextDueAt } = this.#stored;
    if (!hasDueWork && nextDueAt > now) return hasBulkWork && this.#jobs.queued < this.#bulkDepth / 2;
    if (this.#throttle.ordered) return this.#jobs.onlyTests;
    // With a backlog, the lane waits until its queue is half empty, so that each query reads many rows.
    return this.#jobs.queued < this.#throttle.queueDepth / (hasBacklog ? 2 : 1);
  }

  /** Whether the node's buffer has room for the next row. */
  get canRefill(): boolean {
    return this.#fits(this.#wantedBytes);
  }

  beginRefill(endpointKey: number, covers: "tests" | "everything"): PeekRequest {
    const limit = covers === "tests" ? 0 : Math.min(this.#room, MAX_JOBS_PER_REFILL);
    this.#stored.beginQuery(limit > 0 ? "everything" : "tests");
    this.#handedOver = new Set();
    if (limit > 0) this.#wantedBytes = 0;
    return { endpointKey, limit, ordered: this.#throttle.ordered, skip: this.#jobs.seqs() };
  }

  chooseRows(request: PeekRequest, rows: PendingRow[], budget: ReadBudget, now: number): PendingRow[] {
    const tests = rows.filter((row) => row.priority === PRIORITY.test);
    if (tests.length === MAX_PEEKED_TESTS) this.#stored.noteTest();
    for (const row of tests) this.#reserve(row, budget);
    if (request.limit === 0) return tests;

    const chosen: PendingRow[] = [];
    const others = rows.filter((row) => row.priority !== PRIORITY.test);
    this.#stored.offerDueRows(request, others, this.#bulkDepth - this.#jobs.queued, now, (row) => {
      if (this.#handedOver?.has(row.eventSeq)) return true;
      if (!budget.allows(row, chosen.length === 0)) return false;
      if (!this.#fits(weightOf(row.size), chosen.length)) {
        this.#wantedBytes = weightOf(row.size);
        return false;
      }
      this.#reserve(row, budget);
      chosen.push(row);
      return true;
    });
    return tests.concat(chosen);
  }

  finishRefill(jobs: Job[]): void {
    this.#capacity.charge(this.#account, 0, -this.#reservedBytes);
    this.#reservedBytes = 0;
    for (const job of jobs) if (!this.#handedOver?.has(job.stored.seq)) this.#add(job);
    this.#handedOver = null;
  }

  /** Takes a slot, and the jobs for one request. */
  startRequest(test: boolean, maxJobs: number): Jobs {
    if (test) this.#testing++;
    else this.#sending++;
    this.#capacity.charge(this.#account, 1, 0);
    return test ? this.#jobs.takeTest() : this.#jobs.take(maxJobs);
  }

  /** Gives back the slot and the bytes. The jobs still count as loaded until `forget`. */
  endRequest(test: boolean, jobs: Jobs): void {
    if (test) this.#testing--;
    else this.#sending--;
    this.#capacity.charge(this.#account, -1, 0);
    for (const job of jobs) this.#capacity.charge(this.#account, 0, -jobWeight(job));
  }

  forget(seq: number): void {
    this.#jobs.forget(seq);
  }

  /** Frees the jobs that have not started. They are still pending in the store. */
  unload(which: "queue" | "queue and tests"): void {
    for (const job of this.#jobs.unload(which)) {
      this.#capacity.charge(this.#account, 0, -jobWeight(job));
      this.#stored.noteDueWork();
    }
  }

  /** Gives back all the lane's capacity, except what its requests in flight hold until `endRequest`. */
  close(): void {
    this.unload("queue and tests");
    this.#capacity.leave(this.#account);
  }

  get #room(): number {
    return this.#throttle.queueDepth - this.#jobs.queued;
  }

  /** A bulk replay fills only this much of the queue, which leaves room for live deliveries to pass it. */
  get #bulkDepth(): number {
    return Math.ceil(this.#throttle.queueDepth / 4);
  }

  /** Whether the node's buffer has room for one more job, after `reserved` others that are being read. */
  #fits(weight: number, reserved = 0): boolean {
    const held = this.#sending + this.#jobs.queued + reserved;
    // A job beyond the concurrency window cannot start until earlier jobs have ended. It may hold its bytes for long, so
    // it makes the claim with the smallest share: neither first nor brief.
    const claim = held < this.#throttle.window ? this.#throttle.claim(held) : claimOf(false, false);
    return this.#capacity.hasBytes(claim, this.#account, weight);
  }

  #add(job: Job): void {
    // Never send one tenant's event to another's endpoint. That could happen only after a failover that this node has not
    // noticed yet, since a database that has lost commits can give the same keys to new rows.
    if (job.stored.tenantKey !== this.tenantKey) return;
    this.#jobs.add(job);
    this.#capacity.charge(this.#account, 0, jobWeight(job));
  }

  #reserve(row: PendingRow, budget: ReadBudget): void {
    this.#reservedBytes += weightOf(row.size);
    this.#capacity.charge(this.#account, 0, weightOf(row.size));
    budget.add(row);
  }
}
