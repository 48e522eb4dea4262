export interface Limits {
  max_concurrency: number;
  rate_per_second: number | null;
  ordered: boolean;
}

/** A node lets this many windows of outcomes wait for a commit, and an ordered lane only one outcome. */
const UNRECORDED_WINDOWS = 8;
/** Nodes count whole milliseconds. */
const CLOCK_GRAIN_MS = 2;

/** What one endpoint's receiver saw of the events numbered 0, 1, 2 and so on. It does no I/O. */
export class Ledger {
  readonly limits: Limits;
  readonly #refusesOnce: (event: number) => boolean;
  readonly #refused = new Set<number>();
  readonly #taken = new Set<number>();
  readonly #mayBeLost = new Set<number>();
  readonly #mayRepeat = new Set<number>();
  #firstMissing = 0;
  #inFlight = 0;
  #requests = 0;
  #leastLead = Infinity;

  /** Requests for an event that had already been taken. */
  duplicates = 0;
  /** Repeats that are not counted as duplicates, because a failover lost the record of the first delivery. */
  repeatsAfterRewind = 0;
  /** On an ordered endpoint: events that came before an earlier one had been taken. */
  outOfOrder = 0;
  mostInFlight = 0;
  /** The most requests by which any stretch of time ran ahead of the rate limit. */
  mostAhead = 0;
  lastRequestAt = -Infinity;

  constructor(limits: Limits, refusesOnce: (event: number) => boolean) {
    this.limits = limits;
    this.#refusesOnce = refusesOnce;
  }

  /** The most attempts that a node can have started and not recorded, and so the most that losing it can repeat. */
  get mostUnrecorded(): number {
    return this.limits.ordered ? 1 : this.limits.max_concurrency * UNRECORDED_WINDOWS;
  }

  get overConcurrency(): boolean {
    return this.mostInFlight > (this.limits.ordered ? 1 : this.limits.max_concurrency);
  }

  /** Requests that start evenly can arrive together, but no more of them than may be in flight. */
  get overRate(): boolean {
    return this.mostAhead > this.limits.max_concurrency;
  }

  /** The first event that is still owed to this receiver. */
  get firstMissing(): number {
    while (!this.#owed(this.#firstMissing)) this.#firstMissing++;
    return this.#firstMissing;
  }

  lost(accepted: number): number {
    return Array.from({ length: accepted }, (_, event) => event).filter((event) => this.#owed(event)).length;
  }

  /** The database went back in time. It lost the events `gone`, and has no record of delivering the `unrecorded`. */
  rewind(gone: number[], unrecorded: number[]): void {
    for (const event of gone) this.#mayBeLost.add(event);
    for (const event of unrecorded) this.#mayRepeat.add(event);
  }

  /** Returns the status to answer with. Call `answered` just before that answer is written. */
  arrived(event: number, at: number): number {
    this.lastRequestAt = at;
    this.mostInFlight = Math.max(this.mostInFlight, ++this.#inFlight);
    this.#checkRate(at);
    if (this.limits.ordered && event > this.firstMissing) this.outOfOrder++;
    if (!this.#refused.has(event) && this.#refusesOnce(event)) {
      this.#refused.add(event);
      return 500;
    }
    if (this.#taken.has(event)) {
      if (this.#mayRepeat.delete(event)) this.repeatsAfterRewind++;
      else this.duplicates++;
    }
    this.#taken.add(event);
    return 200;
  }

  answered(): void {
    this.#inFlight--;
  }

  #owed(event: number): boolean {
    return !this.#taken.has(event) && !this.#mayBeLost.has(event);
  }

  #checkRate(at: number): void {
    const perMs = (this.limits.rate_per_second ?? Infinity) / 1000;
    if (perMs === Infinity) return;
    const lead = this.#requests++ - at * perMs;
    this.mostAhead = Math.max(this.mostAhead, lead - this.#leastLead - CLOCK_GRAIN_MS * perMs);
    this.#leastLead = Math.min(this.#leastLead, lead);
  }
}
