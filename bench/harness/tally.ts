export interface Totals {
  deliveries: number;
  duplicates: number;
  /**
   * From the first publish to the last receipt, so that a sender gains nothing by accepting faster than it delivers.
   */
  seconds: number;
  /** Publish to receipt, in milliseconds, for each delivery. */
  latencies: readonly number[];
}

/** The record of one run: which events were published, and which of their deliveries have arrived. */
export interface Tally {
  /** Notes that an event is being published now, and returns the number that its data must carry. */
  issue(): number;
  /** Records a delivery. `slot` is the endpoint's index within its tenant. Throws if the event was never published. */
  receive(event: number, slot: number): void;
  missing(): number;
  /** The number at which the next run's events start. */
  nextEvent(): number;
  totals(): Totals;
}

interface TallyOptions {
  /** The number of the run's first event. Lower numbers belong to completed runs, so they count as duplicates. */
  firstEvent: number;
  fanOut: number;
  now(): number;
}

export function createTally({ firstEvent, fanOut, now }: TallyOptions): Tally {
  const publishedAt: number[] = [];
  const latencies: number[] = [];
  let seen = new Uint8Array(0);
  let duplicates = 0;
  let lastReceiptAt = Number.NaN;
  return {
    issue(): number {
      const count = publishedAt.push(now());
      if (count * fanOut > seen.length) {
        const larger = new Uint8Array(2 * count * fanOut);
        larger.set(seen);
        seen = larger;
      }
      return firstEvent + count - 1;
    },
    receive(event: number, slot: number): void {
      const index = event - firstEvent;
      if (index < 0 || seen[index * fanOut + slot]) {
        duplicates++;
        return;
      }
      const since = publishedAt[index];
      if (since === undefined) throw new Error(`The sink received event ${event}, which was never published.`);
      seen[index * fanOut + slot] = 1;
      lastReceiptAt = now();
      latencies.push(lastReceiptAt - since);
    },
    missing: (): number => publishedAt.length * fanOut - latencies.length,
    nextEvent: (): number => firstEvent + publishedAt.length,
    totals: (): Totals => ({
      deliveries: latencies.length,
      duplicates,
      seconds: (lastReceiptAt - (publishedAt[0] ?? Number.NaN)) / 1000,
      latencies,
    }),
  };
}
