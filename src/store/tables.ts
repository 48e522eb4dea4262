import type { Generated, Selectable } from "kysely";
import type { TaskStatus } from "../domain/catch-up.js";
import type { EndpointStatus } from "../domain/event.js";

/*
 * The tables, which are the same on SQLite and PostgreSQL. Times are milliseconds since the Unix epoch, flags are 0 or
 * 1, and JSON is stored as text. "Sealed" means encrypted under the master key.
 *
 * A `key` or `seq` is never reused. So if a tenant is deleted and another is created with the same id, none of the old
 * tenant's rows can belong to the new one.
 */

type Flag = 0 | 1;

/** The installation's own secrets, such as the one that portal tokens are signed with. */
interface InstallationSecretsTable {
  name: string;
  sealed: string;
}

interface TenantsTable {
  key: Generated<number>;
  /** Null once the tenant is deleted. That frees the id at once, while the row stays until its data has been erased. */
  id: string | null;
  name: string | null;
  profile: string;
  owner_email: string | null;
  attributes: string;
  /**
   * Replaced at every change to how the tenant's events are accepted or routed. A commit refuses events that were
   * routed under another version.
   */
  version: Generated<number>;
  /** Replaced to revoke all portal tokens issued so far. */
  portal_epoch: Generated<number>;
  /** When the tenant's portal tokens were last revoked. A trusted issuer's tokens from before then are refused. */
  portal_revoked_at: number | null;
  created_at: number;
  updated_at: number;
}

interface ApiKeysTable {
  key: Generated<number>;
  id: string;
  name: string | null;
  /** Hex SHA-256 of the token. */
  hash: string;
  /** A few characters of the token, by which a person can recognise it. */
  hint: string;
  scopes: string;
  /** The tenant that the key is limited to. Null if it is valid for all tenants. */
  tenant_key: number | null;
  created_at: number;
}

interface EndpointsTable {
  key: Generated<number>;
  id: string;
  tenant_key: number;
  /** Without any user name and password, which are kept in `secrets`. */
  url: string;
  description: string | null;
  /** The patterns of the event types that the endpoint subscribes to, as JSON. */
  events: string;
  environment: string;
  profile: string;
  /** The filter's JSON text as the user wrote it, so that its numbers stay exact. */
  filter: string | null;
  select_paths: string | null;
  /** A `PolicyPatch`: the endpoint's overrides of its profile's policy. */
  policy: string;
  status: EndpointStatus;
  disabled_reason: string | null;
  /** When `status` last changed. */
  status_at: number;
  /** Sealed `EndpointSecrets`. */
  secrets: string;
  public_key: string | null;
  /** Replaced at every change, which tells the node that holds the lane to reload the endpoint. */
  version: Generated<number>;
  /** Incremented to reset the endpoint's health. Health that was recorded under another epoch is ignored. */
  health_epoch: Generated<number>;
  /** When a change last altered which events the endpoint gets. Null if none has since schema 3. */
  routing_changed_at: Generated<number | null>;
  /** The newest event's `seq` at `routing_changed_at`. */
  routing_changed_after_seq: Generated<number | null>;
  /** The newest event's `seq` when the endpoint was created. Null if that was before schema 3. */
  added_after_seq: Generated<number | null>;
  created_at: number;
  updated_at: number;
}

/** A lane is one endpoint's queue of pending deliveries. Its row is inserted together with the endpoint. */
interface LanesTable {
  endpoint_key: number;
  /** The id of the node that has claimed the lane, and is the only one to send from it. Null if it is unclaimed. */
  holder: string | null;
  /** When an unclaimed lane next has work. Null if it has none, or is claimed. */
  due_at: number | null;
  /** The endpoint's `Health`, as JSON. */
  health: string | null;
  /** The earliest time at which the rate limit allows the lane's next holder to start an attempt. */
  next_start_at: number | null;
}

/** One row for each node that sends. The row is the node's lease: see nodes.ts. */
interface NodesTable {
  id: string;
  /** The fencing token. Every write under the lease checks it, and fails if it has been replaced or the row is gone. */
  token: string;
  /** By the database's clock. */
  expires_at: number;
  /** How many of the node's lanes have work, for balancing lanes between nodes, or `DRAINING`. */
  busy_lanes: number;
}

/**
 * A wake-up says that a lane has new work, or that its endpoint has changed. It is inserted in the transaction that
 * makes the change, and deleted only by the lane's holder, which then reads the lane.
 */
interface WakeupsTable {
  seq: Generated<number>;
  endpoint_key: number;
}

interface EventsTable {
  /** Increases in the order in which events were accepted. */
  seq: Generated<number>;
  tenant_key: number;
  id: string;
  idempotency_key: string | null;
  type: string;
  environment: string;
  attributes: string | null;
  nonce: string | null;
  test: Flag;
  delivery_count: number;
  occurred_at: number;
  created_at: number;
  data: Buffer;
  /** The W3C trace context of the publish, if it was traced. */
  traceparent: Generated<string | null>;
  /** When the event's data was erased. From then on the event is never sent. */
  erased_at: Generated<number | null>;
}

interface AttemptColumns {
  attempted_at: number | null;
  duration_ms: number | null;
  http_status: number | null;
  error_code: string | null;
  error_message: string | null;
  excerpt: string | null;
  /** A hash of all that shaped the request, which tells whether it can still be rebuilt exactly. */
  request_hash: Generated<number | null>;
  /** The response's headers, as JSON. They are kept only for a failure. */
  response_headers: Generated<string | null>;
}

/**
 * One row for each event and endpoint that it was routed to. The row includes the latest attempt, so a delivery that
 * succeeds at once needs no row in `earlier_attempts`.
 *
 * The status is `pending` while `settled_at` is null. After that it is the value of `failure`, or `delivered` if that
 * is null.
 */
interface DeliveriesTable extends AttemptColumns {
  event_seq: number;
  endpoint_key: number;
  event_type: string;
  test: Flag;
  /** The event's `created_at`. */
  created_at: number;
  settled_at: number | null;
  /** A separate column from `settled_at`, so that recording a success changes no indexed column. */
  failure: "dead" | "cancelled" | null;
  /** 1 if the delivery is dead because it waited too long: see `EXPIRED`. A replay clears it. */
  expired: Generated<Flag>;
  attempt_count: Generated<number>;
  /** When the delivery was made on request or by a catch-up. Null if it was made when the event was published. */
  added_at: Generated<number | null>;
}

/** All attempts of a delivery except the latest, which is in `deliveries`. */
interface EarlierAttemptsTable extends AttemptColumns {
  event_seq: number;
  endpoint_key: number;
  number: number;
}

/**
 * The order in which a lane sends. Test events go first, even if the endpoint is paused or disabled. A bulk replay or a
 * catch-up (`bulk`) uses only the capacity that live deliveries leave.
 */
export const PRIORITY = { test: 0, live: 1, bulk: 2 } as const;
export type Priority = (typeof PRIORITY)[keyof typeof PRIORITY];

/** The queue: one small row for each pending delivery. */
interface PendingTable {
  endpoint_key: number;
  event_seq: number;
  priority: Priority;
  due_at: number;
  /** The position in the retry schedule: 0 for the first attempt, 1 for the first retry. A replay resets it to 0. */
  step: Generated<number>;
  /** A copy of the delivery's `attempt_count`, so that reading the queue does not touch `deliveries`. */
  attempt_count: Generated<number>;
  /**
   * The number of extra sends to make: one for each replay that was requested while the row was at step 0. For example,
   * replaying a delivery before its first attempt sets this to 1, and the delivery is sent twice.
   */
  owed: Generated<number>;
  /** The size of the event's data, in bytes. */
  size: number;
}

/** Counts of an endpoint's attempts, by the minute in which they started. Updated in the commit that records them. */
interface EndpointStatsTable {
  endpoint_key: number;
  /** The minute's first millisecond. */
  minute: number;
  succeeded: number;
  failed: number;
  /** The failures that were a delivery's last attempt, and the deliveries whose `hold_seconds` ended in this minute. */
  dead: number;
  duration_sum_ms: number;
  duration_max_ms: number;
}

/**
 * Named positions, such as how far a background sweep has got. One row is the incarnation: see postgres/incarnation.ts.
 */
interface CursorsTable {
  name: string;
  position: number;
}

/**
 * Events that the retention sweep has passed but had to keep, because a delivery was pending or had settled recently.
 * Each is checked again one retention period after `active_at`.
 */
interface HeldEventsTable {
  event_seq: number;
  active_at: number;
}

/** The event catalog. If `enforce` is 1, the data of a published event must match its type's `schema`. */
interface EventTypesTable {
  key: Generated<number>;
  name: string;
  description: string | null;
  schema: string | null;
  example: string | null;
  enforce: Flag;
  created_at: number;
  updated_at: number;
}

/** The installation's Ed25519 keys. The one whose `retired_at` is null is used for signing. */
interface SigningKeysTable {
  key: Generated<number>;
  kid: string;
  /** The `x` member of the key's JWK. */
  public_key: string;
  /** A sealed `StoredKey`. */
  sealed: string;
  created_at: number;
  retired_at: number | null;
}

/** A queue of alerts that are still to be announced. Each `body` is a `Notice` as JSON. */
interface NoticesTable {
  seq: Generated<number>;
  body: string;
}

/** The queue of outgoing email. */
interface MailTable {
  key: Generated<number>;
  /** Derived from what caused the mail, and unique, so that the same cause cannot queue two mails. */
  id: string;
  tenant_key: number;
  recipient: string;
  subject: string;
  body: string;
  attempts: Generated<number>;
  /** When to try sending next. Null once the mail has been sent or given up on. */
  due_at: number | null;
  last_error: string | null;
  created_at: number;
}

interface AuditLogTable {
  key: Generated<number>;
  created_at: number;
  actor: string;
  /** The name that the acting API key had. It is kept here because a key's row is deleted when it is revoked. */
  actor_name: Generated<string | null>;
  action: string;
  tenant: string | null;
  target: string | null;
  /** JSON. It never contains a secret or a payload. */
  detail: string | null;
  request_id: string | null;
}

/** The capture sources that were added through the API. Those of the config file are not stored. */
interface SourcesTable {
  name: string;
  /** The source's URL, sealed. */
  sealed_url: string;
  /** Its other settings, as JSON, under the names that the config file uses. */
  settings: string;
  /** `SourceDb.outboxId` at the time of the last write. It stops two requests at once from naming one outbox twice. */
  outbox_id: string;
  /** Replaced at every change, which tells each node to start the source again. */
  version: number;
}

/** A catch-up. services/catch-up/advance.ts describes its life. */
interface TasksTable {
  key: Generated<number>;
  id: string;
  tenant_key: number;
  endpoint_key: number;
  status: TaskStatus;
  /** The request's `include`, as JSON. */
  kinds: string;
  since: number | null;
  until: number | null;
  /** The newest event when the task was created. No later one belongs to it. */
  last_seq: number;
  /** How far the search for the task's events has got: a `SearchPosition` as JSON. Null once all are in `task_items`. */
  listing: string | null;
  /**
   * The items up to this `event_seq` have been given to the lane, or `ALL_QUEUED`. While the task runs, an ordered lane
   * sends nothing later.
   */
  queued_through: Generated<number>;
  /** How many of those items have no outcome yet. */
  queued: Generated<number>;
  total: Generated<number>;
  delivered: Generated<number>;
  failed: Generated<number>;
  /** The runner that advances the task. Each node has one, with a random id. */
  holder: string | null;
  /** When another runner may take over, by the database's clock. Null once the task has ended and has no items left. */
  held_until: number | null;
  created_at: number;
  ended_at: number | null;
}

/**
 * The events of a task whose outcome has not been counted. The other columns are null until the item is queued. They
 * are then a copy of the delivery as it was, by which the outcome is recognised and a cancellation puts it back.
 */
interface TaskItemsTable {
  task_key: number;
  event_seq: number;
  created_at: number | null;
  attempt_count: number | null;
  settled_at: number | null;
  failure: DeliveriesTable["failure"];
  expired: Flag | null;
  /** From the delivery's `pending` row, if it had one. */
  due_at: number | null;
}

export interface Tables {
  installation_secrets: InstallationSecretsTable;
  tenants: TenantsTable;
  api_keys: ApiKeysTable;
  endpoints: EndpointsTable;
  lanes: LanesTable;
  nodes: NodesTable;
  wakeups: WakeupsTable;
  events: EventsTable;
  deliveries: DeliveriesTable;
  earlier_attempts: EarlierAttemptsTable;
  pending: PendingTable;
  endpoint_stats: EndpointStatsTable;
  cursors: CursorsTable;
  held_events: HeldEventsTable;
  event_types: EventTypesTable;
  signing_keys: SigningKeysTable;
  notices: NoticesTable;
  mail: MailTable;
  audit_log: AuditLogTable;
  sources: SourcesTable;
  tasks: TasksTable;
  task_items: TaskItemsTable;
}

export type Row<Name extends keyof Tables> = Selectable<Tables[Name]>;
