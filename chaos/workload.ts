import type { Limits } from "./ledger.js";

/** A kind of tenant: its endpoints, their receivers and its events. */
export interface TenantKind {
  name: string;
  tenants: number;
  endpoints: number;
  limits: Limits;
  /** The rest of the endpoints' policy. */
  policy: object;
  /** Events in each of a tenant's batches. */
  batch: number;
  /** Receivers answer after this long, so that attempts overlap. */
  delayMs: number;
  /** The share of events that a receiver answers with 500 the first time. */
  refusedOnce: number;
  /** Whether receivers leave the connection open. */
  keepAlive: boolean;
}

export const PLAIN: TenantKind = {
  name: "plain",
  tenants: 4,
  endpoints: 4,
  limits: { max_concurrency: 4, rate_per_second: null, ordered: false },
  // Retries come quickly and do not run out, and no attempt times out while its node is frozen.
  policy: { retry_schedule: Array(20).fill(0.05), timeout_seconds: 120, breaker: null, disable_after: null },
  batch: 28,
  delayMs: 2,
  refusedOnce: 0.01,
  keepAlive: true,
};

const LOW_CONCURRENCY = { ...PLAIN.limits, max_concurrency: 2 };

/** The usual tenants. Those with a limit publish faster than the limit lets deliveries out, so that it is exercised. */
export const MIX: TenantKind[] = [
  PLAIN,
  { ...PLAIN, name: "narrow", tenants: 1, endpoints: 3, limits: LOW_CONCURRENCY, delayMs: 10, batch: 14 },
  {
    ...PLAIN,
    name: "ordered",
    tenants: 2,
    endpoints: 2,
    limits: { ...PLAIN.limits, ordered: true },
    delayMs: 1,
    batch: 4,
  },
  {
    ...PLAIN,
    name: "paced",
    tenants: 1,
    endpoints: 3,
    limits: { ...LOW_CONCURRENCY, rate_per_second: 20 },
    delayMs: 1,
    batch: 5,
  },
];

/** A quarter of the events, for phases that are about something other than load. */
export const LIGHT_MIX: TenantKind[] = MIX.map((kind) => ({ ...kind, batch: Math.ceil(kind.batch / 4) }));

/** The kind for extra tenants that a step creates for its own checks. */
export const SMALL: TenantKind = { ...PLAIN, name: "small", tenants: 1, endpoints: 1, batch: 2, refusedOnce: 0 };
