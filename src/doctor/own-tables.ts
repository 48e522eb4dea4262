import { SEQUENCES } from "../store/postgres/sequences.js";

/**
 * Hookwright's tables. Doctor checks only these, since an application may share the schema. A test compares this list
 * with a migrated database.
 */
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
  "sources",
  "task_items",
  "tasks",
  "tenants",
  "wakeups",
];

const NAMES = [...OWN_TABLES, ...SEQUENCES.map(({ table, column }) => `${table}_${column}_seq`)];

/** A condition on `pg_class` for these tables and their sequences. */
export const IS_OURS = `relname IN ('${NAMES.join("', '")}')`;
