import type { Seed } from "../../harness/seed.js";
import type { NoisyTenant } from "./noisy-tenant.js";

export interface Outcome {
  /** What the noisy tenant got done, for the report. */
  did: string;
  /** Where a tenant can also hold itself up: the longest that its own events took. */
  ownMaxMs?: number;
}

/** Makes its noise for this long, and rejects unless the server did what was asked. */
export type Noise = (seconds: number) => Promise<Outcome>;

/** One thing that a tenant may do. All of it but the seed runs in the noisy tenant's own process. */
export interface Case {
  name: string;
  /** History to give the endpoints that `prepare` has made. */
  seed?: Seed;
  /** Whether the quiet tenant's reads are timed too. */
  timesReads?: boolean;
  /** Runs before anything is measured. */
  prepare(tenant: NoisyTenant): Promise<Noise>;
}
