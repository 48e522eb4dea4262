import type { Generated, Selectable } from "kysely";
import type { EndpointStatus } from "../domain/event.js";

/*
 * The same tables on both stores. Times are milliseconds since the Unix epoch, flags are 0 or 1, and JSON is text.
 * A `key` or `seq` is never used twice, so nothing of a deleted tenant can attach to a later one of the same id.
 */

type Flag = 0 | 1;

/** Sealed values of the installation itself, such as the secret behind portal tokens. */
interface InstallationSecretsTable {
  name: string;
  sealed: string;
}

interface TenantsTable {
  key: Generated<number>;
  /** Null once deleted: the id is free at once, and the row marks data that is still to be erased. */
  id: string | null;
  name: string | null;
  profile: string;
  owner_email: string | null;
  attributes: string;
  /** Replaced by every change to how this tenant's events are accepted or routed. A commit checks it. */
  version: Generated<number>;
  /** Replaced to revoke all portal tokens issued so far. */
  portal_epoch: Generated<number>;
  created_at: number;
  updated_at: number;
}

interface ApiKeysTable {
  key: Generated<number>;
  id: string;
  name: string | null;
  /** Hex SHA-256 of the token. */
  hash: string;
  /** Enough of the token to recognise it. */
  hint: string;
  scopes: string;
  /** Null for all tenants. */
  tenant_key: number | null;
  created_at: number;
}

interface EndpointsTable {
  key: Generated<number>;
  id: string;
  tenant_key: number;
  /** Without credentials. */
  url: string;
  description: string | null;
  events: string;
  environment: string;
  profile: string;
  /** As written, so that its numbers stay exact. */
  filter: string | null;
  select_paths: string | null;
  /** A `PolicyPatch` on the profile's policy. */
  policy: string;
  status: EndpointStatus;
  disabled_reason: string | null;
  /** When `status` last changed. */
  status_at: number;
  /** Sealed `EndpointSecrets`. */
  secrets: string;
  public_key: string | null;
  /** Replaced by every change, which tells the lane's holder to read the endpoint again. */
  version: Generated<number>;
  /** Raised to reset health. */
  health_epoch: Generated<number>;
  created_at: number;
  updated_at: number;
}

/** One row an endpoint, inserted with it. */
interface LanesTable {
  endpoint_key: number;
  /** The node that holds the lease. */
  holder: string | null;
  /** While nobody holds it: when it next has work. */
  due_at: number | null;
  /** A `Health`. */
  health: string | null;
  /** The earliest start that the rate limit allows the next holder. */
  next_start_at: number | null;
}

interface NodesTable {
  id: string;
  /** The fence: writes under the lease name it, and fail once it has changed or gone. */
  token: string;
  /** On the database's clock. */
  expires_at: number;
  busy_lanes: number;
}

/** "Look at this lane." Inserted in the transaction that gives it work, and deleted only by its holder. */
interface WakeupsTable {
  seq: Generated<number>;
  endpoint_key: number;
}

interface EventsTable {
  /** Accepted order. */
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
}

interface AttemptColumns {
  attempted_at: number | null;
  duration_ms: number | null;
  http_status: number | null;
  error_code: string | null;
  error_message: string | null;
  excerpt: string | null;
}

/**
 * Holds the latest attempt too, so that a delivery that succeeds at once writes no other row.
 * Its status is `pending` while `settled_at` is null, and then `failure`, or else `delivered`.
 */
interface DeliveriesTable extends AttemptColumns {
  event_seq: number;
  endpoint_key: number;
  event_type: string;
  test: Flag;
  /** The event's `created_at`. */
  created_at: number;
  settled_at: number | null;
  /** Apart from `settled_at`, so that a success changes no indexed column. */
  failure: "dead" | "cancelled" | null;
  /** It is dead because it was overdue by the whole retention period. A replay clears it. */
  expired: Generated<Flag>;
  attempt_count: Generated<number>;
}

/** Every attempt of a delivery but its latest. */
interface EarlierAttemptsTable extends AttemptColumns {
  event_seq: number;
  endpoint_key: number;
  number: number;
}

/** Tests go first and ignore the endpoint's state; a bulk replay takes only the room that live work leaves. */
export const PRIORITY = { test: 0, live: 1, bulk: 2 } as const;
export type Priority = (typeof PRIORITY)[keyof typeof PRIORITY];

/** The queue: one narrow row for each delivery that is pending. */
interface PendingTable {
  endpoint_key: number;
  event_seq: number;
  priority: Priority;
  due_at: number;
  /** Attempts made in this run of the schedule. A replay starts a new run. */
  step: Generated<number>;
  /** The delivery's, so that reading the queue touches no history. */
  attempt_count: Generated<number>;
  /** Replays asked for while a send was already due. Each is one more send. */
  owed: Generated<number>;
  /** Bytes of the event's data. */
  size: number;
}

/** Attempts by the minute in which they started, written with their outcomes. */
interface EndpointStatsTable {
  endpoint_key: number;
  /** The minute's first millisecond. */
  minute: number;
  succeeded: number;
  failed: number;
  /** The failures that were a delivery's last attempt. */
  dead: number;
  duration_sum_ms: number;
  duration_max_ms: number;
}

/** How far a background sweep has come. One row records the incarnation: see postgres/incarnation.ts. */
interface CursorsTable {
  name: string;
  position: number;
}

/** Events that retention has passed and had to keep. Each is looked at again one period after `active_at`. */
interface HeldEventsTable {
  event_seq: number;
  active_at: number;
}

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

/** The installation's Ed25519 keys. The one that is not retired signs. */
interface SigningKeysTable {
  key: Generated<number>;
  kid: string;
  /** The JWK's `x`. */
  public_key: string;
  /** A sealed `StoredKey`. */
  sealed: string;
  created_at: number;
  retired_at: number | null;
}

/** Each body is a `Notice` that is yet to be announced. */
interface NoticesTable {
  seq: Generated<number>;
  body: string;
}

interface MailTable {
  key: Generated<number>;
  /** Names the cause, so that one cause queues one mail. */
  id: string;
  tenant_key: number;
  recipient: string;
  subject: string;
  body: string;
  attempts: Generated<number>;
  /** Null once it is sent or given up. */
  due_at: number | null;
  last_error: string | null;
  created_at: number;
}

interface AuditLogTable {
  key: Generated<number>;
  created_at: number;
  actor: string;
  action: string;
  tenant: string | null;
  target: string | null;
  /** JSON. Never a secret or a payload. */
  detail: string | null;
  request_id: string | null;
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
}

export type Row<Name extends keyof Tables> = Selectable<Tables[Name]>;
