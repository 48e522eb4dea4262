import type { Seed } from "../../harness/seed.js";
import type { NoisyTenant } from "./noisy-tenant.js";

export interface Outcome {
  /** What the noisy tenant got done, for the report. */
  did: string;
  /** The longest latency of the noisy tenant's own events, for cases in which a tenant could delay itself. */
  ownMaxMs?: number;
}

/** Runs the case's load for this long. Rejects if the requests did not have the expected effect. */
export type Noise = (seconds: number) => Promise<Outcome>;

/** One kind of load from the noisy tenant. Everything but the seeding runs in the noisy tenant's own process. */
export interface Case {
  name: string;
  /** History to give the endpoints that `prepare` has made. */
  seed?: Seed;
  /** Whether the quiet tenant's reads are timed too. */
  timesReads?: boolean;
  /** Runs before anything is measured. */
  prepare(tenant: NoisyTenant): Promise<Noise>;
}
