import { DEFAULT_LIMITS, type Limits } from "../domain/limits.js";
import { wholeNumber } from "./parsers.js";
import { defineSetting, type Setting } from "./setting.js";

/** A body is read into one string in places, and a string holds just under 512 MiB. */
const BODY = 256 * 1024 * 1024;
const MEMORY = 2 ** 40;
const COUNT = 1_000_000_000;

const LIMITS: Record<keyof Limits, [most: number, description: string]> = {
  event_bytes: [BODY, "Bytes in one event's `data`."],
  event_depth: [100_000, "Levels of nesting in one event's `data`."],
  attributes_bytes: [BODY, "Bytes in the `attributes` of an event or a tenant."],
  batch_events: [COUNT, "Events in one batch."],
  batch_bytes: [BODY, "Bytes in the body of one batch."],
  url_length: [1_000_000, "Characters in an endpoint's URL."],
  headers: [10_000, "Custom headers on one endpoint."],
  header_bytes: [BODY, "Bytes in all of an endpoint's custom headers."],
  endpoints_per_tenant: [COUNT, "Endpoints that one tenant may have."],
  max_concurrency: [COUNT, "The highest `max_concurrency` that a policy may ask for."],
  filter_conditions: [100_000, "Conditions in one filter."],
  // Filters are compiled by recursion.
  filter_depth: [100, "Levels of nesting in one filter."],
  portal_requests_per_second: [COUNT, "Requests a second by one tenant's portal tokens."],
  portal_tests_per_minute: [COUNT, "Test events a minute by one tenant's portal tokens."],
  portal_replays_per_minute: [COUNT, "Bulk replays a minute by one tenant's portal tokens."],
  waiting_reads: [COUNT, "Reads of one tenant that may wait their turn on one node. Past it, a read answers 429."],
  waiting_changes: [
    COUNT,
    "Changes to one tenant and its endpoints that may wait their turn on one node. Past it, a change answers 429.",
  ],
  attempts_in_flight: [COUNT, "Attempts that one node has in flight."],
  delivery_buffer_bytes: [MEMORY, "Payload bytes that one node holds in memory for sending."],
  publish_buffer_bytes: [
    MEMORY,
    "Payload bytes waiting for a commit on one node. Past it, the tenant that has the most gets 503.",
  ],
};

export const LIMIT_SETTINGS: readonly Setting[] = Object.entries(LIMITS).map(([name, [most, description]]) =>
  defineSetting(`limits.${name}`, {
    parser: wholeNumber(1, most),
    default: String(DEFAULT_LIMITS[name as keyof Limits]),
    description,
  }),
);
