import { SEQUENCES } from "../store/postgres/sequences.js";

/** A schema may be shared with an application, whose tables are not ours to judge. A test holds this to the schema. */
export const OWN_TABLES = [
  "api_keys",
  "audit_log",
  "cursors",
  "deliveries",
  "earlier_attempts",
  "endpoint_stats",
  "endpoints",
  "event_types",
  "events",
  "held_events",
  "installation_secrets",
  "lanes",
  "mail",
  "migrations",
  "nodes",
  "notices",
  "pending",
  "signing_keys",
  "tenants",
  "wakeups",
];

const NAMES = [...OWN_TABLES, ...SEQUENCES.map(({ table, column }) => `${table}_${column}_seq`)];

/** A condition on `pg_class` for these tables and their sequences. */
export const IS_OURS = `relname IN ('${NAMES.join("', '")}')`;
