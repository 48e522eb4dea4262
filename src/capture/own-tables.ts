import type { Tables } from "../store/tables.js";

/** The tables of Hookwright's own store. As a record, the list fails to compile if it misses one. */
const STORE_TABLES: Record<keyof Tables | "migrations", true> = {
  migrations: true,
  installation_secrets: true,
  tenants: true,
  api_keys: true,
  endpoints: true,
  lanes: true,
  nodes: true,
  wakeups: true,
  events: true,
  deliveries: true,
  earlier_attempts: true,
  pending: true,
  endpoint_stats: true,
  cursors: true,
  held_events: true,
  event_types: true,
  signing_keys: true,
  notices: true,
  mail: true,
  audit_log: true,
  sources: true,
  tasks: true,
  task_items: true,
};

/** A schema with all of these tables holds a store. An application may well have its own `events` or `tenants`. */
const SIGNS_OF_A_STORE: (keyof Tables)[] = ["installation_secrets", "earlier_attempts", "lanes"];

/**
 * Takes the tables of one schema, and leaves out those of a Hookwright store that shares it. Capturing them would send
 * out secrets, and each event would cause another.
 */
export function withoutOwnTables<T extends { name: string }>(tables: T[]): T[] {
  const hasStore = SIGNS_OF_A_STORE.every((sign) => tables.some(({ name }) => name === sign));
  return hasStore ? tables.filter(({ name }) => !Object.hasOwn(STORE_TABLES, name)) : tables;
}
