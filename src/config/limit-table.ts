import { DEFAULT_LIMITS, type Limits } from "../domain/limits.js";
import { wholeNumber } from "./parsers.js";
import { defineSetting, type Setting } from "./setting.js";

/** The highest value for a limit on a body. Some code reads a body into one string, which holds just under 512 MiB. */
const MAX_BODY_BYTES = 256 * 1024 * 1024;
const MAX_MEMORY_BYTES = 2 ** 40;
const MAX_COUNT = 1_000_000_000;

const LIMITS: Record<keyof Limits, [max: number, description: string]> = {
  event_bytes: [MAX_BODY_BYTES, "Bytes in one event's `data`."],
  event_depth: [100_000, "Levels of nesting in one event's `data`."],
  attributes_bytes: [MAX_BODY_BYTES, "Bytes in the `attributes` of an event or a tenant."],
  batch_events: [MAX_COUNT, "Events in one batch."],
  batch_bytes: [MAX_BODY_BYTES, "Bytes in the body of one batch."],
  url_length: [1_000_000, "Characters in an endpoint's URL."],
  headers: [10_000, "Custom headers on one endpoint."],
  header_bytes: [MAX_BODY_BYTES, "Bytes in all of an endpoint's custom headers."],
  endpoints_per_tenant: [MAX_COUNT, "Endpoints that one tenant may have."],
  max_concurrency: [MAX_COUNT, "The highest `max_concurrency` that a policy may ask for."],
  filter_conditions: [100_000, "Conditions in one filter."],
  // The maximum is low because filters are compiled by recursion.
  filter_depth: [100, "Levels of nesting in one filter."],
  search_events: [MAX_COUNT, "Events that one page of a search examines."],
  search_bytes: [MAX_MEMORY_BYTES, "Bytes of events' data after which a page of a search ends."],
  match_count_events: [5000, "Recent events on which unsaved subscriptions and filters are tried."],
  match_count_bytes: [MAX_BODY_BYTES, "Bytes of recent events' data on which an unsaved filter is tried."],
  routing_revoked_endpoints: [MAX_COUNT, "Revoked endpoints without a delivery that an event's routing lists."],
  portal_requests_per_second: [MAX_COUNT, "Requests a second by one tenant's portal tokens."],
  portal_tests_per_minute: [MAX_COUNT, "Test events a minute by one tenant's portal tokens."],
  portal_replays_per_minute: [MAX_COUNT, "Bulk replays and catch-ups a minute by one tenant's portal tokens."],
  waiting_reads: [MAX_COUNT, "Read requests for one tenant that may be queued on one node. Further ones get a 429."],
  waiting_changes: [
    MAX_COUNT,
    "Changes to one tenant and its endpoints that may be queued on one node. Further ones get a 429.",
  ],
  search_rows: [
    MAX_COUNT,
    "Tenants, endpoints or entries of the audit log that one page of an operator's search examines.",
  ],
  ranking_rows: [
    MAX_COUNT,
    "Rows of statistics, one for each endpoint and minute with attempts, that a ranking of tenants adds up. It counts five times as many pending deliveries.",
  ],
  attempts_in_flight: [MAX_COUNT, "Attempts that one node has in flight."],
  delivery_buffer_bytes: [MAX_MEMORY_BYTES, "Payload bytes that one node holds in memory for sending."],
  publish_buffer_bytes: [
    MAX_MEMORY_BYTES,
    "Payload bytes waiting for a commit on one node. When this is reached, the tenant with the most bytes waiting gets a 503.",
  ],
};

export const LIMIT_SETTINGS: readonly Setting[] = Object.entries(LIMITS).map(([name, [max, description]]) =>
  defineSetting(`limits.${name}`, {
    parser: wholeNumber(1, max),
    default: String(DEFAULT_LIMITS[name as keyof Limits]),
    description,
  }),
);
