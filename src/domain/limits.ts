/** Each limit is the setting `limits.<name>`, or `HOOKWRIGHT_LIMIT_<NAME>`. The error for exceeding one names it. */
export const DEFAULT_LIMITS = {
  event_bytes: 1024 * 1024,
  event_depth: 128,
  attributes_bytes: 8 * 1024,
  batch_events: 1000,
  batch_bytes: 16 * 1024 * 1024,
  url_length: 4096,
  headers: 20,
  header_bytes: 8 * 1024,
  endpoints_per_tenant: 200,
  max_concurrency: 256,
  filter_conditions: 100,
  filter_depth: 10,
  search_events: 5000,
  search_bytes: 2 * 1024 * 1024,
  match_count_events: 500,
  match_count_bytes: 1024 * 1024,
  routing_revoked_endpoints: 20,
  portal_requests_per_second: 50,
  portal_tests_per_minute: 30,
  portal_replays_per_minute: 10,
  /** How many of one tenant's read requests may be queued on one node. */
  waiting_reads: 1000,
  /** How many changes to one tenant and its endpoints may be queued on one node. */
  waiting_changes: 1000,
  /** How many tenants, endpoints or entries of the audit log one page of the operator's searches examines. */
  search_rows: 20_000,
  /** How many rows of statistics a ranking of tenants adds up. */
  ranking_rows: 250_000,
  /** Attempts in flight on one node. */
  attempts_in_flight: 4096,
  /** Payload bytes that one node holds for sending. */
  delivery_buffer_bytes: 32 * 1024 * 1024,
  /** Payload bytes waiting for a commit on one node, past which publishing answers 503. */
  publish_buffer_bytes: 64 * 1024 * 1024,
};

export type Limits = typeof DEFAULT_LIMITS;

/** Names a limit for an error message: "the limit of 20 (limits.headers)". */
export function describeLimit(limits: Limits, name: keyof Limits): string {
  return `the limit of ${limits[name]} (limits.${name})`;
}
