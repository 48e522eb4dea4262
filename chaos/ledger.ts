export interface Limits {
  max_concurrency: number;
  rate_per_second: number | null;
  ordered: boolean;
}

/**
 * A lane may have this many times `max_concurrency` attempts whose outcomes are not yet committed. An ordered lane may
 * have only one. The value must match the one in src/delivery/lane/lane.ts.
 */
const UNRECORDED_WINDOWS = 8;
/** Nodes count whole milliseconds. */
const CLOCK_RESOLUTION_MS = 2;

/**
 * Records what one endpoint's receiver saw, to find losses, duplicates and broken limits. Events are numbered from 0.
 */
export class Ledger {
  readonly limits: Limits;
  readonly #refusesOnce: (event: number) => boolean;
  readonly #refused = new Set<number>();
  readonly #delivered = new Set<number>();
  readonly #mayBeLost = new Set<number>();
  readonly #mayRepeat = new Set<number>();
  #firstMissing = 0;
  #inFlight = 0;
  #requests = 0;
  #minLead = Infinity;

  /** Requests for an event that the receiver had already answered with 200. */
  duplicates = 0;
  /** Repeats that are not counted as duplicates, because a failover lost the record of the first delivery. */
  repeatsAfterRewind = 0;
  /** On an ordered endpoint, the events that arrived before an earlier event had been delivered. */
  outOfOrder = 0;
  peakInFlight = 0;
  /** The largest number of requests by which any period exceeded the rate limit. */
  peakOverRate = 0;
  lastRequestAt = -Infinity;

  constructor(limits: Limits, refusesOnce: (event: number) => boolean) {
    this.limits = limits;
    this.#refusesOnce = refusesOnce;
  }

  /** The most attempts that a node can have started but not recorded. Losing the node can repeat at most this many. */
  get maxUnrecorded(): number {
    return this.limits.ordered ? 1 : this.limits.max_concurrency * UNRECORDED_WINDOWS;
  }

  get overConcurrency(): boolean {
    return this.peakInFlight > (this.limits.ordered ? 1 : this.limits.max_concurrency);
  }

  /**
   * Whether the rate limit was broken. Evenly paced requests can still arrive together, so a burst of up to
   * `max_concurrency` is allowed.
   */
  get overRate(): boolean {
    return this.peakOverRate > this.limits.max_concurrency;
  }

  /** The lowest event number that the receiver has yet to get. */
  get firstMissing(): number {
    while (!this.#isMissing(this.#firstMissing)) this.#firstMissing++;
    return this.#firstMissing;
  }

  lost(accepted: number): number {
    return Array.from({ length: accepted }, (_, event) => event).filter((event) => this.#isMissing(event)).length;
  }

  /**
   * Allows for a failover to a lagging standby. The events in `gone` were lost, so they need not arrive. The database
   * has no record of delivering those in `unrecorded`, so each may arrive once more.
   */
  rewind(gone: number[], unrecorded: number[]): void {
    for (const event of gone) this.#mayBeLost.add(event);
    for (const event of unrecorded) this.#mayRepeat.add(event);
  }

  /** Records a request, and returns the status to answer with. Call `answered` just before writing the response. */
  arrived(event: number, at: number): number {
    this.lastRequestAt = at;
    this.peakInFlight = Math.max(this.peakInFlight, ++this.#inFlight);
    this.#checkRate(at);
    if (this.limits.ordered && event > this.firstMissing) this.outOfOrder++;
    if (!this.#refused.has(event) && this.#refusesOnce(event)) {
      this.#refused.add(event);
      return 500;
    }
    if (this.#delivered.has(event)) {
      if (this.#mayRepeat.delete(event)) this.repeatsAfterRewind++;
      else this.duplicates++;
    }
    this.#delivered.add(event);
    return 200;
  }

  answered(): void {
    this.#inFlight--;
  }

  #isMissing(event: number): boolean {
    return !this.#delivered.has(event) && !this.#mayBeLost.has(event);
  }

  #checkRate(at: number): void {
    const perMs = (this.limits.rate_per_second ?? Infinity) / 1000;
    if (perMs === Infinity) return;
    const lead = this.#requests++ - at * perMs;
    this.peakOverRate = Math.max(this.peakOverRate, lead - this.#minLead - CLOCK_RESOLUTION_MS * perMs);
    this.#minLead = Math.min(this.#minLead, lead);
  }
}
