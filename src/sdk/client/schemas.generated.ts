// Generated from the routes: npx tsx scripts/openapi.ts

/** Something that a credential may do. */
export type Scope =
  "events:write" | "webhooks:read" | "webhooks:write" | "tenants:write" | "portal:write" | "metrics:read";
/** `owner` and `admin` read and write. `viewer` only reads. */
export type PortalRole = "owner" | "admin" | "viewer";

/** An API key, without the key itself. */
export interface ApiKey {
  id: string;
  name: string | null;
  /** Enough of the key to recognise it. */
  hint: string;
  scopes: Scope[];
  /** Null for all tenants. */
  tenant: string | null;
  created_at: string;
}
/** What a new key may do. */
export interface ApiKeyInput {
  name?: string | null;
  /**
   * @minItems 1
   * @maxItems 20
   */
  scopes: Scope[];
  /** Restricts the key to this tenant. Default: all tenants. */
  tenant?: string | null;
}
/** One page, newest first. */
export interface ApiKeyPage {
  data: ApiKey[];
  /** Pass this as `cursor` to get the next page. Only null marks the end of the list; a short page does not. */
  next_cursor: string | null;
}
/** One HTTP request, and how it ended. */
export interface Attempt {
  /** The first attempt is number 1. */
  number: number;
  attempted_at: string;
  /** Null if no response arrived. */
  http_status: number | null;
  duration_ms: number | null;
  error: AttemptError | null;
  /** The start of the response body, at most 4 KiB. */
  response_excerpt: string | null;
  /** Null unless the attempt failed with a response. */
  response_headers: {
    [k: string]: string;
  } | null;
}
/** Why an attempt failed. */
export interface AttemptError {
  /** Stable across releases. */
  code: string;
  /** What went wrong, and what to check. */
  message: string;
}
/** An attempt's request. It is rebuilt, not stored. */
export interface AttemptRequest {
  method: string;
  /** Without a user name and password, which are sent as `authorization`. */
  url: string;
  /** By name in lower case, including those that the HTTP client adds. */
  headers: {
    [k: string]: string;
  };
  /** The headers in which `***` stands for a credential or a signature. */
  masked_headers: string[];
  /** The body, which is sent as UTF-8. Null if the event's data has been erased. */
  body: string | null;
  /** The text that the signature is computed over. Null if `body` is. */
  signed_text: string | null;
  /** Headers that the request had, but that cannot be rebuilt. Only `traceparent` can be one. */
  omitted_headers: string[];
  /** Whether this is the attempt's request byte for byte, apart from masked and omitted headers. If not, it is built from the endpoint as it is now, and its signatures are masked. */
  exact: boolean;
  /** What is known to have changed since the attempt. It can be incomplete, or empty. */
  changed: ("url" | "headers" | "keys" | "select" | "profile" | "tenant_attributes" | "revoked" | "erased")[];
  /** False if the attempt failed before the request could be sent. Null if it is unknown whether it was sent. */
  sent: boolean | null;
  /** One key for each signature, in their order. Empty unless `exact`, and for a signature of zeros. */
  signed_by: SigningKeyUse[];
  /** Sentences that say how this differs from what the receiver got, if it does. */
  notes: string[];
}
/** A key that signed a request. */
export interface SigningKeyUse {
  kind: "secret" | "key_pair" | "installation";
  /** Which key it is, in words. */
  description: string;
  /** A secret's fingerprint, a key pair's public key, or an installation key's `kid`. A fingerprint needs `webhooks:write`. */
  id: string | null;
  /** For a key that a rotation has replaced, when its grace period ends. */
  grace_until: string | null;
}
/** One management change. */
export interface AuditEntry {
  id: string;
  /** `admin`, `command_line`, `api_key:<id>`, a portal token's `actor` or else `portal_token:<role>:<token id>`, or the `sub` of a trusted issuer's token. */
  actor: string;
  /** The name of the API key that acted. */
  actor_name: string | null;
  /** Such as `endpoint.created`. */
  action: string;
  tenant: string | null;
  /** The id of what was changed. */
  target: string | null;
  /** Never a secret or a payload. */
  detail: {
    [k: string]: unknown;
  } | null;
  request_id: string | null;
  created_at: string;
}
/** One page, newest first. */
export interface AuditPage {
  data: AuditEntry[];
  /** Pass this as `cursor` to get the next page. Only null marks the end of the list; a short page does not. */
  next_cursor: string | null;
}
/** An event, with its tenant. */
export interface BatchEventInput {
  tenant: string;
  /** Such as `order.paid`. */
  type: string;
  /** Any JSON value. It is stored byte for byte. */
  data: unknown;
  /** Unique in the tenant. Default: generated in the format of the tenant's profile. */
  id?: string;
  /** RFC 3339 or Unix seconds. Default: now. */
  occurred_at?: string | number;
  /** Default: `default`. */
  environment?: string;
  /** Details beside `data`, for profiles whose body or headers have a place for them. */
  attributes?: {
    [k: string]: unknown;
  } | null;
  /** Does for this event what the `Idempotency-Key` header does. */
  idempotency_key?: string;
}
/** Several events. Each is accepted or refused separately. */
export interface BatchInput {
  events: BatchEventInput[];
}
/** A result for each event, in order. */
export interface BatchResults {
  results: (Published | Refused)[];
}
/** An event that is stored and synced to disk. */
export interface Published {
  id: string;
  /** How many endpoints will receive the event. */
  deliveries: number;
  /** True if the event was already stored. It is not sent again. */
  duplicate: boolean;
}
/** An event that was not stored. */
export interface Refused {
  error: Problem;
}
/** An error, as RFC 9457 problem details. */
export interface Problem {
  type: string;
  /** The name of the HTTP status. */
  title: string;
  status: number;
  /** Identifies the kind of error. It is stable across releases, so programs can rely on it. */
  code: string;
  /** What was wrong, and what to do. */
  detail: string;
  errors?: FieldError[];
  /** Also in the `X-Request-Id` header, the server's log and the audit log. */
  request_id: string;
}
/** What is wrong with one field. */
export interface FieldError {
  /** The field's path from the root of the input, such as `policy.jitter`. */
  path: string;
  message: string;
}
/** The attempts in one interval of a time series. */
export interface Bucket {
  start: string;
  attempts: number;
  succeeded: number;
  failed: number;
  /** Deliveries that became dead: their last attempt failed, or they waited out `hold_seconds`. */
  dead: number;
  average_duration_ms: number | null;
  max_duration_ms: number | null;
}
/** What a catch-up would send. A kind that is left out is 0. */
export interface CatchUpCounts {
  /** Deliveries that ran out of retries, or expired. */
  dead: number;
  /** Pending deliveries, whether or not they have been attempted. */
  retrying: number;
  /** Events that match the endpoint now, and never had a delivery to it. */
  missed: number;
}
/** Which events an endpoint should catch up on. */
export interface CatchUpInput {
  /** Events accepted at or after this time. Default: no limit, so also those older than the endpoint. */
  since?: string | number;
  /** Events accepted before this time. Default: all so far. */
  until?: string | number;
  /**
   * Default: all three.
   *
   * @minItems 1
   * @maxItems 10
   */
  include?: ("dead" | "retrying" | "missed")[];
  /** Only counts the events. Sends and stores nothing. */
  dry_run?: boolean;
}
/** Counts of the attempts that started in a period. */
export interface Counts {
  attempts: number;
  succeeded: number;
  failed: number;
  /** Deliveries that became dead: their last attempt failed, or they waited out `hold_seconds`. */
  dead: number;
  average_duration_ms: number | null;
  max_duration_ms: number | null;
}
/** One event for one endpoint, with the outcome of its latest attempt. */
export interface Delivery {
  id: string;
  endpoint_id: string;
  event_id: string;
  event_type: string;
  test: boolean;
  status: "pending" | "delivered" | "dead" | "cancelled";
  attempt_count: number;
  /** Null if no response arrived. */
  http_status: number | null;
  duration_ms: number | null;
  error: AttemptError | null;
  last_attempt_at: string | null;
  /** When the next attempt is due. It can start later, such as while the endpoint is paused, disabled or rate-limited. */
  next_attempt_at: string | null;
  created_at: string;
}
/** A delivery with its attempts. */
export interface DeliveryDetail {
  id: string;
  endpoint_id: string;
  event_id: string;
  event_type: string;
  test: boolean;
  status: "pending" | "delivered" | "dead" | "cancelled";
  attempt_count: number;
  /** Null if no response arrived. */
  http_status: number | null;
  duration_ms: number | null;
  error: AttemptError | null;
  last_attempt_at: string | null;
  /** When the next attempt is due. It can start later, such as while the endpoint is paused, disabled or rate-limited. */
  next_attempt_at: string | null;
  created_at: string;
  /** Null if it is pending or delivered. */
  end_reason: EndReason | null;
  /** Whether the event's data has been erased. If so, it cannot be replayed. */
  event_erased: boolean;
  /** Oldest first; the latest 1,000 at most. */
  attempts: Attempt[];
  /** When the remaining attempts are due if each fails, before jitter. */
  upcoming_attempts: string[];
}
/** Why a delivery is `dead` or `cancelled`. */
export interface EndReason {
  code: "attempts_exhausted" | "test_failed" | "expired" | "endpoint_revoked" | "event_erased" | "catch_up_cancelled";
  message: string;
}
/** One page, newest first. */
export interface DeliveryPage {
  data: Delivery[];
  /** Pass this as `cursor` to get the next page. Only null marks the end of the list; a short page does not. */
  next_cursor: string | null;
}
/** A tenant's URL, with its subscriptions, policy and health. */
export interface Endpoint {
  id: string;
  tenant: string;
  /** Credentials in the URL are masked. */
  url: string;
  description: string | null;
  /**
   * Event types, `*`, or prefixes such as `order.*`.
   *
   * @minItems 1
   * @maxItems 1000
   */
  events: string[];
  environment: string;
  profile: string;
  /** The custom headers. Their values are never shown. */
  header_names: string[];
  /** Conditions on an event's `data`. Only events that meet them are sent. */
  filter: {
    [k: string]: unknown;
  } | null;
  /** Dotted paths of `data` to keep. */
  select: string[] | null;
  policy: Policy;
  status: "active" | "paused" | "disabled" | "revoked";
  disabled_reason: string | null;
  status_changed_at: string;
  health: EndpointHealth;
  /** Pending deliveries. */
  backlog: number;
  /** True if counting stopped at `backlog`, and more deliveries are pending. */
  backlog_capped: boolean;
  /** The public key, `whpk_…`, if the endpoint signs with a key pair of its own. */
  public_key: string | null;
  /** After a rotation, the old key keeps signing until this time. */
  grace_until: string | null;
  /** Present only if a rotation stops an earlier key sooner than expected. Says which key, and why. */
  warning?: string;
  created_at: string;
  updated_at: string;
}
/** How deliveries are paced and retried. Durations are seconds. */
export interface Policy {
  /** The waits between attempts. */
  retry_schedule: number[];
  jitter: number;
  timeout_seconds: number;
  breaker: {
    failures: number;
    cooldown_seconds: number;
  } | null;
  disable_after: {
    consecutive_failures: number | null;
    failing_for_seconds: number | null;
    gone: boolean;
    failure_rate: {
      ratio: number;
      window_seconds: number;
      min_attempts: number;
    } | null;
  };
  hold_seconds: number | null;
  retry_after: boolean;
  max_concurrency: number;
  rate_per_second: number | null;
  ordered: boolean;
}
/** How an endpoint's latest attempts went. */
export interface EndpointHealth {
  state: "healthy" | "failing" | "breaker_open";
  consecutive_failures: number;
  failing_since: string | null;
  /** While the breaker is open: when one attempt is let through. */
  next_probe_at: string | null;
  /** The receiver's `Retry-After` asked for no requests before this time. */
  retry_after: string | null;
}
/** A new endpoint. */
export interface EndpointInput {
  /** An existing id to keep, unique among all tenants. Not for portal tokens. Default: one is generated. */
  id?: string;
  /** Credentials in the URL are sent as Basic auth. They are shown as `***`, and saving the URL in that form keeps them. */
  url: string;
  /**
   * Event types, `*`, or prefixes such as `order.*`.
   *
   * @minItems 1
   * @maxItems 1000
   */
  events: string[];
  description?: string | null;
  /** All custom headers, by name. Values are write-only: in an update, `true` keeps a header's stored value. */
  headers?: {
    [k: string]: string | true;
  } | null;
  /** Fixed at creation. Default: the tenant's profile. */
  profile?: string;
  /** An existing secret to use. Default: a new one is generated. */
  secret?: string;
  /** In place of `secret`: the hex SHA-256 of a secret of more than 64 bytes. For profiles that use the secret as text with HMAC-SHA256. */
  secret_sha256?: string;
  /** The endpoint receives only events of this environment. Default: `default`. */
  environment?: string;
  /** Conditions on an event's `data`. Only events that meet them are sent. */
  filter?: {
    [k: string]: unknown;
  } | null;
  /** Dotted paths of `data` to keep. */
  select?: string[] | null;
  /** `active` also re-enables a disabled endpoint and resets its health. */
  status?: "active" | "paused";
  /** Null goes back to the profile's policy. */
  policy?: PolicyPatch | null;
}
/** This endpoint's overrides of its profile's policy. Give only the fields to change; null turns a feature off. A portal token can set `rate_per_second` and `ordered`, and lower `max_concurrency`. */
export interface PolicyPatch {
  /** The waits between attempts, in seconds. */
  retry_schedule?: number[] | null;
  /** Each wait varies by up to this fraction. */
  jitter?: number | null;
  /** One deadline for the whole attempt. */
  timeout_seconds?: number;
  /** After this many failures in a row, one probe is sent each cooldown until one succeeds. */
  breaker?: {
    failures?: number;
    cooldown_seconds?: number;
  } | null;
  /** The rules that disable the endpoint. */
  disable_after?: {
    /** Failures in a row. */
    consecutive_failures?: number | null;
    /** How long every attempt has been failing. */
    failing_for_seconds?: number | null;
    /** A 410 answer. */
    gone?: boolean | null;
    /** More than this ratio of the window's attempts failed. */
    failure_rate?: {
      ratio?: number;
      window_seconds?: number;
      min_attempts?: number;
    } | null;
  } | null;
  /** The longest that a delivery waits behind an open breaker or a disabled endpoint. It is then dead, as `expired`, and can be replayed. A pause does not count. */
  hold_seconds?: number | null;
  /** Whether to obey the `Retry-After` header of a 429 or 503. */
  retry_after?: boolean | null;
  /** The most attempts in flight at once. */
  max_concurrency?: number;
  /** The most attempts a second. */
  rate_per_second?: number | null;
  /** One at a time, in accepted order. */
  ordered?: boolean | null;
}
/** One page, newest first. */
export interface EndpointPage {
  data: Endpoint[];
  /** Pass this as `cursor` to get the next page. Only null marks the end of the list; a short page does not. */
  next_cursor: string | null;
}
/** The fields to change. Giving a `secret` or `secret_sha256` rotates the signing key, with the default grace period. */
export interface EndpointPatch {
  /** Credentials in the URL are sent as Basic auth. They are shown as `***`, and saving the URL in that form keeps them. */
  url?: string;
  /**
   * Event types, `*`, or prefixes such as `order.*`.
   *
   * @minItems 1
   * @maxItems 1000
   */
  events?: string[];
  description?: string | null;
  /** All custom headers, by name. Values are write-only: in an update, `true` keeps a header's stored value. */
  headers?: {
    [k: string]: string | true;
  } | null;
  /** Fixed at creation. Default: the tenant's profile. */
  profile?: string;
  /** An existing secret to use. Default: a new one is generated. */
  secret?: string;
  /** In place of `secret`: the hex SHA-256 of a secret of more than 64 bytes. For profiles that use the secret as text with HMAC-SHA256. */
  secret_sha256?: string;
  /** The endpoint receives only events of this environment. Default: `default`. */
  environment?: string;
  /** Conditions on an event's `data`. Only events that meet them are sent. */
  filter?: {
    [k: string]: unknown;
  } | null;
  /** Dotted paths of `data` to keep. */
  select?: string[] | null;
  /** `active` also re-enables a disabled endpoint and resets its health. */
  status?: "active" | "paused";
  /** Null goes back to the profile's policy. */
  policy?: PolicyPatch | null;
}
/** Without `since`, the series covers 24 hours, and `totals` all the history that is kept. */
export interface EndpointStats {
  totals: Counts;
  last_24_hours: Counts;
  /** Pending deliveries. */
  backlog: number;
  /** True if counting stopped at `backlog`, and more deliveries are pending. */
  backlog_capped: boolean;
  undelivered: Undelivered;
  /** How long the series' attempts took. */
  latency: {
    average_ms: number | null;
    max_ms: number | null;
  };
  /** The start of the first bucket. */
  since: string;
  bucket_seconds: number;
  /** Oldest first, with no gaps. */
  series: Bucket[];
}
/** What an endpoint has not received, as of now and whatever the period. Tests are left out. */
export interface Undelivered {
  /** Deliveries that are dead now. A replay lowers it, unlike `totals.dead`. */
  dead: number;
  /** Whether counting stopped, so that there may be more. */
  dead_capped: boolean;
  /** Whether a catch-up would send any of them. It sends no erased event, and none of another environment. */
  dead_sendable: boolean;
  /** Whether any of the oldest pending deliveries has failed an attempt. */
  retrying: boolean;
  /** When the oldest dead or pending delivery that a catch-up would send was created. */
  since: string | null;
  /** A retrying or dead delivery whose attempts show what goes wrong. */
  failed_delivery_id: string | null;
}
/** An event with its data and deliveries. */
export interface EventDetail {
  id: string;
  type: string;
  environment: string;
  test: boolean;
  delivery_count: number;
  occurred_at: string;
  /** When it was accepted. */
  created_at: string;
  /** When its data was erased. */
  erased_at: string | null;
  /** Details beside `data`, for profiles whose body or headers have a place for them. */
  attributes: {
    [k: string]: unknown;
  } | null;
  /** Any JSON value. It is stored byte for byte. */
  data: unknown;
  deliveries: Delivery[];
}
/** Something that happened. */
export interface EventInput {
  /** Such as `order.paid`. */
  type: string;
  /** Any JSON value. It is stored byte for byte. */
  data: unknown;
  /** Unique in the tenant. Default: generated in the format of the tenant's profile. */
  id?: string;
  /** RFC 3339 or Unix seconds. Default: now. */
  occurred_at?: string | number;
  /** Default: `default`. */
  environment?: string;
  /** Details beside `data`, for profiles whose body or headers have a place for them. */
  attributes?: {
    [k: string]: unknown;
  } | null;
}
/** One page, newest first. */
export interface EventPage {
  data: EventSummary[];
  /** Pass this as `cursor` to get the next page. Only null marks the end of the list; a short page does not. */
  next_cursor: string | null;
  /** Only with `search`: how far back the search has got. Null once it has reached the end. */
  searched_to?: string | null;
}
/** An event, without its data. */
export interface EventSummary {
  id: string;
  type: string;
  environment: string;
  test: boolean;
  delivery_count: number;
  occurred_at: string;
  /** When it was accepted. */
  created_at: string;
  /** When its data was erased. */
  erased_at: string | null;
}
/** Where an event went, and where it did not. */
export interface EventRouting {
  /** One for each endpoint, oldest first. */
  data: RoutingEntry[];
  /** True if some revoked endpoints that did not get the event are left out. */
  truncated: boolean;
}
/** Whether an event went to one endpoint, and why. */
export interface RoutingEntry {
  endpoint_id: string;
  /** Without its credentials. */
  endpoint_url: string;
  endpoint_description: string | null;
  endpoint_status: "active" | "paused" | "disabled" | "revoked";
  /** Null if the event has no delivery for this endpoint. */
  delivery_id: string | null;
  delivery_status: ("pending" | "delivered" | "dead" | "cancelled") | null;
  /** What happened when the event was published. A later release may add reasons. */
  reason:
    | "matched"
    | "other_environment"
    | "not_subscribed"
    | "type_not_accepted"
    | "filtered"
    | "test_event"
    | "revoked"
    | "added_later"
    | "changed_since"
    | "sent_later";
  /** The reason as a sentence. For `filtered`, it names the path that failed. */
  detail: string;
  /** Whether the endpoint would get the event if it were published now. */
  matches_now: boolean;
}
/** An entry of the catalog. */
export interface EventType {
  name: string;
  description: string | null;
  /** A JSON Schema for the event's `data`. */
  schema: {
    [k: string]: unknown;
  } | null;
  /** An example of `data`, which a test can send. */
  example: unknown;
  enforce: boolean;
  created_at: string;
  updated_at: string;
}
/** What putting an event type would do. */
export interface EventTypeCheck {
  outcome: "created" | "updated" | "unchanged";
}
/** A field that is left out keeps its value. Null clears it. */
export interface EventTypeInput {
  description?: string | null;
  /** A JSON Schema for the event's `data`. */
  schema?: {
    [k: string]: unknown;
  } | null;
  /** An example of `data`, which a test can send. */
  example?: unknown;
  /** Refuses events whose data fails the schema. */
  enforce?: boolean;
}
/** One page, newest first. */
export interface EventTypePage {
  data: EventType[];
  /** Pass this as `cursor` to get the next page. Only null marks the end of the list; a short page does not. */
  next_cursor: string | null;
}
/** How far a new installation has got. A step not yet taken is null. */
export interface FirstRun {
  tenant: string | null;
  /** An endpoint of that tenant. */
  endpoint_id: string | null;
  /** The newest delivery to that endpoint, which has not been delivered. */
  delivery_id: string | null;
}
/** Rows to store together. If one is refused, none is stored. */
export interface ImportInput {
  /**
   * @minItems 1
   * @maxItems 100
   */
  rows: ImportRow[];
  /** Checks the rows, and stores nothing. */
  dry_run?: boolean;
  /** For a dry run of several requests: how many new endpoints the earlier ones had for the first row's tenant. They count toward its limit. */
  planned?: number;
}
/** An endpoint, with its tenant. A tenant that exists is never changed. */
export interface ImportRow {
  /** It is created if it does not exist. */
  tenant: string;
  /** The profile of the tenant, if it is new. Default: `profile`. */
  tenant_profile?: string;
  /** Gets an email when an endpoint is disabled. */
  owner_email?: string | null;
  /** An existing id to keep, unique among all tenants. Not for portal tokens. Default: one is generated. */
  id?: string;
  /** Credentials in the URL are sent as Basic auth. They are shown as `***`, and saving the URL in that form keeps them. */
  url: string;
  /**
   * Event types, `*`, or prefixes such as `order.*`.
   *
   * @minItems 1
   * @maxItems 1000
   */
  events?: string[];
  /** An existing secret to use. Default: a new one is generated. */
  secret?: string;
  /** In place of `secret`: the hex SHA-256 of a secret of more than 64 bytes. For profiles that use the secret as text with HMAC-SHA256. */
  secret_sha256?: string;
  /** Fixed at creation. Default: the tenant's profile. */
  profile?: string;
  description?: string | null;
  status?: "active" | "paused";
  /** The endpoint receives only events of this environment. Default: `default`. */
  environment?: string;
}
/** What became of a row, or would in a dry run. */
export interface ImportResult {
  /** An existing endpoint is left as it is. */
  outcome: "new" | "existing" | "refused";
  /** The endpoint's id. Null if the row is refused. */
  id: string | null;
  /** True for the row that creates its tenant. */
  new_tenant: boolean;
  /** True if the row needs a secret or a key pair and gave none. */
  new_secret: boolean;
  /** A generated secret, once it is stored. It is never shown again. */
  secret: string | null;
  /** The public key of a generated key pair, once it is stored. */
  public_key: string | null;
  /** The fields in which an existing endpoint differs from the row. */
  differs: string[];
  /** Why the row is refused. */
  error: {
    code: string;
    detail: string;
  } | null;
}
/** A result for each row, in order. */
export interface ImportResults {
  /** False in a dry run, and if any row is refused. */
  stored: boolean;
  results: ImportResult[];
}
/** The installation's public keys, the current one first. */
export interface JwkSet {
  keys: {
    kty: "OKP";
    crv: "Ed25519";
    alg: "EdDSA";
    use: "sig";
    kid: string;
    x: string;
  }[];
}
/** How many recent events an endpoint with these rules would get. */
export interface MatchCount {
  /** The environment's recent events that were looked at. */
  examined: number;
  /** Those of them whose type is in `events`. */
  subscribed: number;
  /** Those of them that also pass the filter. */
  matched: number;
  /** When the oldest examined event was accepted. */
  since: string | null;
  /** At most 20. With no event or example of the subscribed types, only paths that start with `data.`. */
  unknown_paths: UnknownPath[];
}
/** A path of a filter that no recent event or catalog example has. */
export interface UnknownPath {
  path: string;
  /** A similar path that one of them has. */
  suggestion: string | null;
}
/** An endpoint's unsaved rules. `events` defaults to `*`. */
export interface MatchCountInput {
  /**
   * Event types, `*`, or prefixes such as `order.*`.
   *
   * @minItems 1
   * @maxItems 1000
   */
  events?: string[];
  /** Conditions on an event's `data`. Only events that meet them are sent. */
  filter?: {
    [k: string]: unknown;
  } | null;
  /** The endpoint receives only events of this environment. Default: `default`. */
  environment?: string;
}
/** The credential that made the request. */
export interface Me {
  kind: "admin" | "api_key" | "portal_token";
  scopes: Scope[];
  /** Null for all tenants. */
  tenant: string | null;
  role: PortalRole | null;
  /** Null for all environments. */
  environment: string | null;
  expires_at: string | null;
  /** The time left by the server's clock. Null if it does not expire. */
  expires_in_seconds: number | null;
  /** The credential's name in the audit log. */
  actor: string;
  /** A portal token's `return_url`. */
  return_url: string | null;
}
/** A new API key. The key itself is shown only in this response. */
export interface NewApiKey {
  id: string;
  name: string | null;
  /** Enough of the key to recognise it. */
  hint: string;
  scopes: Scope[];
  /** Null for all tenants. */
  tenant: string | null;
  created_at: string;
  /** Send it as the bearer token. */
  key: string;
}
/** A new endpoint. Its secret is shown only in this response. */
export interface NewEndpoint {
  id: string;
  tenant: string;
  /** Credentials in the URL are masked. */
  url: string;
  description: string | null;
  /**
   * Event types, `*`, or prefixes such as `order.*`.
   *
   * @minItems 1
   * @maxItems 1000
   */
  events: string[];
  environment: string;
  profile: string;
  /** The custom headers. Their values are never shown. */
  header_names: string[];
  /** Conditions on an event's `data`. Only events that meet them are sent. */
  filter: {
    [k: string]: unknown;
  } | null;
  /** Dotted paths of `data` to keep. */
  select: string[] | null;
  policy: Policy;
  status: "active" | "paused" | "disabled" | "revoked";
  disabled_reason: string | null;
  status_changed_at: string;
  health: EndpointHealth;
  /** Pending deliveries. */
  backlog: number;
  /** True if counting stopped at `backlog`, and more deliveries are pending. */
  backlog_capped: boolean;
  /** The public key, `whpk_…`, if the endpoint signs with a key pair of its own. */
  public_key: string | null;
  /** After a rotation, the old key keeps signing until this time. */
  grace_until: string | null;
  /** Present only if a rotation stops an earlier key sooner than expected. Says which key, and why. */
  warning?: string;
  created_at: string;
  updated_at: string;
  /** Never shown again. Null if receivers verify with a public key, or if `secret_sha256` was given. */
  secret: string | null;
}
/** All tenants at once. Without `since`, `totals` and the series cover an hour. */
export interface Overview {
  tenants: number;
  endpoints: {
    active: number;
    paused: number;
    disabled: number;
  };
  totals: Counts;
  /** Pending deliveries. */
  backlog: number;
  /** True if counting stopped at `backlog`, and more deliveries are pending. */
  backlog_capped: boolean;
  /** The start of the first bucket. */
  since: string;
  bucket_seconds: number;
  /** Oldest first, with no gaps. */
  series: Bucket[];
  /** Endpoints that are disabled, or active with a failed last attempt. */
  failing_count: number;
  /** The 50 failing endpoints with the most consecutive failures. */
  failing_endpoints: Endpoint[];
  /** How many sources there are. */
  sources: number;
  /** Null from the installation's first delivery on. */
  first_run: FirstRun | null;
}
/** A short-lived credential for one tenant. */
export interface PortalToken {
  token: string;
  /** Opens the portal with this token. */
  url: string;
  expires_at: string;
}
/** Who the token is for. The default role is `admin`. */
export interface PortalTokenInput {
  role?: PortalRole;
  /** Default: 3600. */
  ttl_seconds?: number;
  environment?: string | null;
  /** Who will use the token, such as a user's id. The audit log shows it for all that the token does. */
  actor?: string | null;
  /** The page of the portal that the link opens, such as `/deliveries?status=dead`. */
  next?: string | null;
  /** The http or https page of your product where the user gets a new link. */
  return_url?: string | null;
}
/** What an endpoint would do with an event. */
export interface Preview {
  matches: boolean;
  reason:
    | "matched"
    | "other_environment"
    | "not_subscribed"
    | "type_not_accepted"
    | "filtered"
    | "test_event"
    | "revoked"
    | "erased";
  /** The reason as a sentence. For `filtered`, it names the path that failed. */
  detail: string;
  /** Null unless the event matches. Its signatures are always masked. */
  request: RequestView | null;
}
/** An HTTP request to an endpoint. */
export interface RequestView {
  method: string;
  /** Without a user name and password, which are sent as `authorization`. */
  url: string;
  /** By name in lower case, including those that the HTTP client adds. */
  headers: {
    [k: string]: string;
  };
  /** The headers in which `***` stands for a credential or a signature. */
  masked_headers: string[];
  /** The body, which is sent as UTF-8. */
  body: string;
  /** The text that the signature is computed over. */
  signed_text: string;
}
/** Unsaved changes to `endpoint_id`. Without that, the fields of a new endpoint, where `events` defaults to `*`. */
export interface PreviewEndpoint {
  /** Credentials in the URL are sent as Basic auth. They are shown as `***`, and saving the URL in that form keeps them. */
  url?: string;
  /**
   * Event types, `*`, or prefixes such as `order.*`.
   *
   * @minItems 1
   * @maxItems 1000
   */
  events?: string[];
  description?: string | null;
  /** All custom headers, by name. Values are write-only: in an update, `true` keeps a header's stored value. */
  headers?: {
    [k: string]: string | true;
  } | null;
  /** Fixed at creation. Default: the tenant's profile. */
  profile?: string;
  /** An existing secret to use. Default: a new one is generated. */
  secret?: string;
  /** In place of `secret`: the hex SHA-256 of a secret of more than 64 bytes. For profiles that use the secret as text with HMAC-SHA256. */
  secret_sha256?: string;
  /** The endpoint receives only events of this environment. Default: `default`. */
  environment?: string;
  /** Conditions on an event's `data`. Only events that meet them are sent. */
  filter?: {
    [k: string]: unknown;
  } | null;
  /** Dotted paths of `data` to keep. */
  select?: string[] | null;
  /** `active` also re-enables a disabled endpoint and resets its health. */
  status?: "active" | "paused";
  /** Null goes back to the profile's policy. */
  policy?: PolicyPatch | null;
}
/** An endpoint and an event, each saved or not. */
export interface PreviewInput {
  /** A saved endpoint. */
  endpoint_id?: string;
  endpoint?: PreviewEndpoint;
  /** A stored event. */
  event_id?: string;
  event?: EventInput;
}
/** A wire format, with its default policy. */
export interface Profile {
  name: string;
  description: string;
  /** The `profile` option with which `hookwright/verify` checks this profile's requests. */
  verify_as: unknown;
  /** How the profile signs requests. */
  scheme: {
    [k: string]: unknown;
  };
  /** The template of a request's body, in which `{data}` stands for the event's data. */
  envelope: unknown;
  /** Receivers verify with the endpoint's secret, with its public key, or with the JWK set. */
  key_source: "secret" | "key_pair" | "installation";
  /** The headers that the profile sets, in lower case. */
  header_names: string[];
  default_grace_seconds: number;
  test_requires_active: boolean;
  /** With `zeros`, a test's signature is all zeros, and a correct receiver refuses it. */
  test_signature: "real" | "zeros";
  policy: Policy;
}
/** One page, newest first. */
export interface ProfilePage {
  data: Profile[];
  /** Pass this as `cursor` to get the next page. Only null marks the end of the list; a short page does not. */
  next_cursor: string | null;
}
/** A tenant, with the sums of all its endpoints. */
export interface RankedTenant {
  tenant: Tenant;
  attempts: number;
  succeeded: number;
  failed: number;
  /** Deliveries that became dead: their last attempt failed, or they waited out `hold_seconds`. */
  dead: number;
  /** The deliveries that are pending now. */
  backlog: number;
  /** True if counting stopped, and there are more. */
  backlog_capped: boolean;
}
/** One of the operator's customers. */
export interface Tenant {
  id: string;
  name: string | null;
  profile: string;
  owner_email: string | null;
  /** Values that a profile puts in its envelope, such as `brand`. */
  attributes: {
    [k: string]: unknown;
  } | null;
  created_at: string;
  updated_at: string;
}
/** Which of an endpoint's deliveries to send again. */
export interface ReplayInput {
  /** Created at or after this time. Default: no limit. */
  since?: string | number;
  /** Created before this time. Default: now. */
  until?: string | number;
  /** Default: `dead`. */
  status?: "dead" | "delivered";
}
/** The result of a replay. */
export interface Replayed {
  /** Deliveries that will be sent again. */
  count: number;
}
/** The new signing key. */
export interface Rotation {
  /** Never shown again. Null if receivers verify with a public key, or if `secret_sha256` was given. */
  secret: string | null;
  /** The public key, `whpk_…`, if the endpoint signs with a key pair of its own. */
  public_key: string | null;
  /** After a rotation, the old key keeps signing until this time. */
  grace_until: string | null;
  /** Present only if a rotation stops an earlier key sooner than expected. Says which key, and why. */
  warning?: string;
}
/** How to replace the signing key. */
export interface RotationInput {
  /** An existing secret to use. Default: a new one is generated. */
  secret?: string;
  /** In place of `secret`: the hex SHA-256 of a secret of more than 64 bytes. For profiles that use the secret as text with HMAC-SHA256. */
  secret_sha256?: string;
  /** How long the old key still signs. 0 stops every old key at once. Default: set by the profile. */
  grace_seconds?: number;
}
/** How many rows a request applied to. */
export interface RowCount {
  count: number;
}
/** Matches of an id come first, and then matches in URLs. A `next_cursor` means that the search stopped early. */
export interface SearchPage {
  data: SearchResult[];
  /** Pass this as `cursor` to get the next page. Only null marks the end of the list; a short page does not. */
  next_cursor: string | null;
}
/** Something that a search found. */
export interface SearchResult {
  kind: "tenant" | "endpoint" | "event" | "delivery" | "task" | "api_key" | "signing_key" | "source";
  /** Null for what belongs to no tenant. */
  tenant: string | null;
  /** The id as the API's routes take it, whichever form was searched for. */
  id: string;
  /** The endpoint of a delivery or a task. */
  endpoint_id: string | null;
  /** What helps a person to recognise it: a name, a URL or an event's type. */
  detail: string | null;
}
/** Where to send an event. */
export interface SendInput {
  endpoint_id: string;
}
/** The delivery that will be sent. */
export interface Sent {
  delivery_id: string;
  /** False if the event had a delivery to this endpoint, which is the one that is sent. */
  created: boolean;
}
/** One page, newest first. */
export interface SetAsidePage {
  data: SetAsideRow[];
  /** Pass this as `cursor` to get the next page. Only null marks the end of the list; a short page does not. */
  next_cursor: string | null;
}
/** An outbox row that could not be published, without its data. */
export interface SetAsideRow {
  id: string;
  tenant: string | null;
  type: string | null;
  /** The `id` that the row gave its event. */
  event_id: string | null;
  environment: string | null;
  data_bytes: number;
  /** Such as `unknown_tenant`, `malformed`, `invalid`, `too_large`, `schema_violation` or `conflict`. */
  code: string;
  reason: string;
  /** When it was written to the outbox. */
  created_at: string | null;
  set_aside_at: string;
}
/** One of the installation's Ed25519 keys. */
export interface SigningKey {
  kid: string;
  /** The JWK's `x`. */
  public_key: string;
  /** Only the current key signs. All are in the JWK set. */
  status: "current" | "retired";
  created_at: string;
  retired_at: string | null;
}
/** The key that signs from now on. */
export interface SigningKeyInput {
  /** A private Ed25519 JWK to import, with `kty`, `crv`, `d`, `x` and `kid`. Default: a key is generated. */
  jwk?: {
    [k: string]: unknown;
  };
}
/** One page, newest first. */
export interface SigningKeyPage {
  data: SigningKey[];
  /** Pass this as `cursor` to get the next page. Only null marks the end of the list; a short page does not. */
  next_cursor: string | null;
}
/** One of the operator's databases, whose outbox rows are published as events. */
export interface Source {
  name: string;
  kind: "postgres" | "sqlite";
  /** True if it was added through the API, and false if the config file has it. */
  stored: boolean;
  /** `stalled`: the source answers, but its rows cannot be relayed, or this node's last try failed. */
  state: "ok" | "stalled" | "not_installed" | "unreachable";
  /** Why the state is not `ok`. */
  error: string | null;
  /** The tables that are captured. */
  tables: string[];
  /** Rows waiting in the outbox. Null if the outbox cannot be read. */
  backlog: number | null;
  /** Rows that could not be published. */
  set_aside: number | null;
  /** True if counting stopped at 100,000, and there are more rows. */
  counts_capped: boolean;
  /** The age of the first row that is waiting, or 0. */
  lag_seconds: number | null;
  drift: SourceDrift[];
  /** The PostgreSQL roles that may write to the outbox, and so publish for any tenant. `PUBLIC` stands for all. */
  writers: string[] | null;
  /** Problems that do not stop events, and how to fix them. */
  warnings: string[];
}
/** A way in which a table is not captured as its source's settings ask. */
export interface SourceDrift {
  table: string;
  /** `table_missing`, `column_missing`, `trigger_missing`, `trigger_broken`, `trigger_blocked`, `excluded_renamed`, `columns_changed`, `settings_changed`, `not_configured` or `table_skipped`. */
  code: string;
  message: string;
}
/** A source's settings, as in the config file. */
export interface SourceInput {
  /** A PostgreSQL URL, or `sqlite:` and a path. It is stored encrypted, and never returned. */
  url: string;
  /** On PostgreSQL, the schema that holds the outbox. */
  schema?: string | null;
  /** The tenant for the events of tables that have no `tenant_column`. */
  tenant?: string | null;
  /** The environment for rows that do not give one. */
  environment?: string | null;
  /** How often an active outbox is checked. The default is 0.05. */
  poll_seconds?: number | null;
  /** Whether the server installs the triggers itself. */
  follow_schema?: boolean | null;
  /** The tables to capture, by name. `*` stands for all the others, and `false` leaves one out of `*`. */
  tables?: {
    [k: string]: SourceTableInput | boolean | null;
  } | null;
}
/** How a table is captured. */
export interface SourceTableInput {
  /** The column that holds each row's tenant. */
  tenant_column?: string | null;
  /** Columns whose change alone causes no event. */
  ignore_columns?: string[] | string | null;
  /** Columns that are left out of events. */
  exclude_columns?: string[] | string | null;
  /** Replaces the table's name in event types. */
  event_prefix?: string | null;
}
/** One page, newest first. */
export interface SourcePage {
  data: Source[];
  /** Pass this as `cursor` to get the next page. Only null marks the end of the list; a short page does not. */
  next_cursor: string | null;
}
/** The result of a health check. */
export interface Status {
  status: "ok";
}
/** A catch-up, and how far it has got. */
export interface Task {
  id: string;
  endpoint_id: string;
  status: "running" | "finished" | "cancelled";
  /** The events to send. In a finished task, this is `delivered` plus `failed`. */
  total: number;
  /** True while the events are being listed, and `total` is still growing. */
  counting: boolean;
  /** Events that the receiver accepted. */
  delivered: number;
  /** Events whose attempt failed, or that expired. After a failure, the retry schedule applies. */
  failed: number;
  /** Why a running task is held up: the endpoint is `paused` or `disabled`, or its `receiver` is failing or has asked for a wait. */
  waiting_for: ("paused" | "disabled" | "receiver") | null;
  include: ("dead" | "retrying" | "missed")[];
  /** As in the request. */
  since: string | null;
  /** As in the request. */
  until: string | null;
  created_at: string;
  /** When it finished or was cancelled. */
  ended_at: string | null;
}
/** One page, newest first. */
export interface TaskPage {
  data: Task[];
  /** Pass this as `cursor` to get the next page. Only null marks the end of the list; a short page does not. */
  next_cursor: string | null;
}
/** A field that is left out keeps its value. Null clears it. */
export interface TenantInput {
  name?: string | null;
  /** Sets the format of generated event ids, and the default profile of new endpoints. A new tenant has `standard`. */
  profile?: string;
  /** Gets an email when an endpoint is disabled. */
  owner_email?: string | null;
  /** Values that a profile puts in its envelope, such as `brand`. */
  attributes?: {
    [k: string]: unknown;
  } | null;
}
/** One page, newest first. */
export interface TenantPage {
  data: Tenant[];
  /** Pass this as `cursor` to get the next page. Only null marks the end of the list; a short page does not. */
  next_cursor: string | null;
}
/** The tenants that have the most of something. */
export interface TenantRanking {
  /** Highest first. Tenants that have none of it are left out. */
  data: RankedTenant[];
  /** How many tenants have any of it, including those beyond `limit`. */
  count: number;
  /** The start of the period in which attempts were counted. */
  since: string;
  /** True if the period has more statistics than `limits.ranking_rows`. `since` is then later than asked. */
  period_capped: boolean;
}
/** What to send as a test. */
export interface TestInput {
  /** Sends this catalog type's example. Default: the profile's own test event. */
  event_type?: string;
}
/** The outcome of a test, which is attempted once. */
export interface TestResult {
  event_id: string;
  event_type: string;
  delivery_id: string;
  status: "delivered" | "dead";
  /** Null if no response arrived. */
  http_status: number | null;
  duration_ms: number | null;
  error: AttemptError | null;
  /** Present if the endpoint has a filter, which a test ignores. */
  warning?: string;
}
