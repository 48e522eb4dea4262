import pg from "pg";
import type { Client } from "./login.js";
import type { Target } from "./target.js";

export interface SessionState {
  standby: boolean;
  readOnly: boolean;
  /** When the server started, which serves to tell one server from another. */
  startedAt: string;
  /** Whether this goes through a pooler such as PgBouncer, where each transaction may get another server connection. */
  pooled: boolean;
  /** `SET LOCAL` statements that every transaction needs on this connection. Usually there are none. */
  localSettings: string[];
}

interface Default {
  name: string;
  value: string;
}

/** The settings that our SQL and our parsers rely on, whatever the defaults of the server, the database or the role. */
const FIXED: Record<string, { value: string; alsoFine?: RegExp }> = {
  default_transaction_isolation: { value: "read committed" },
  standard_conforming_strings: { value: "on" },
  array_nulls: { value: "on" },
  transform_null_equals: { value: "off" },
  quote_all_identifiers: { value: "off" },
  exit_on_error: { value: "off" },
  bytea_output: { value: "hex", alsoFine: /^escape$/ },
  DateStyle: { value: "ISO", alsoFine: /^ISO/ },
  extra_float_digits: { value: "1", alsoFine: /^[23]$/ },
};
/**
 * Hookwright times and cancels its own statements. A shorter limit on the server would fail work that is within ours.
 */
const TIMEOUTS = ["statement_timeout", "lock_timeout", "transaction_timeout"];
const NAMES = [...Object.keys(FIXED), ...TIMEOUTS, "idle_session_timeout", "synchronous_commit"];

/** Reads the session's state and defaults. It first overrides the two defaults that could make this very query fail. */
const INSPECT = `set transaction isolation level read committed; set local statement_timeout = 0;
  select pg_backend_pid() as pid, pg_catalog.pg_is_in_recovery() as standby,
    extract(epoch from pg_catalog.pg_postmaster_start_time())::text as started_at,
    pg_catalog.current_setting('transaction_read_only') as read_only,
    pg_catalog.to_json(pg_catalog.current_schemas(false)) as path,
    (select pg_catalog.json_agg(s) from (
      select name, reset_val as value from pg_catalog.pg_settings where name in ('${NAMES.join("', '")}')
    ) s) as defaults`;

interface Inspected {
  pid: number;
  standby: boolean;
  started_at: string;
  read_only: string;
  path: string[];
  defaults: Default[];
}

/** The last statement's result. For a text of several statements, `pg` returns a list of results. */
export function lastResult(results: pg.QueryResult | pg.QueryResult[]): pg.QueryResult {
  return Array.isArray(results) ? (results.at(-1) as pg.QueryResult) : results;
}

/**
 * The value to give a setting, or null to leave it alone. Behind a pooler a setting must be repeated in every
 * transaction, so only harmful defaults are overridden there.
 */
function correction({ name, value }: Default, pooled: boolean, timeoutMs: number, target: Target): string | null {
  const fixed = FIXED[name];
  if (fixed) return pooled && (value === fixed.value || fixed.alsoFine?.test(value)) ? null : fixed.value;
  if (name === "synchronous_commit") return value === "off" ? "on" : null;
  // A timeout that the URL sets was chosen for Hookwright, and is respected.
  if (name in target.startup || target.startup.options?.replaceAll("-", "_").includes(name)) return null;
  if (!pooled) return "0";
  return TIMEOUTS.includes(name) && Number(value) > 0 && Number(value) < timeoutMs ? "0" : null;
}

/**
 * Gives a new session the settings that Hookwright needs. Behind a pooler it sets nothing, since other applications
 * share those server connections, and returns `localSettings` instead.
 */
export async function prepareSession(client: Client, target: Target, timeoutMs: number): Promise<SessionState> {
  const { rows } = lastResult(await client.query(INSPECT));
  const { pid, standby, started_at, read_only, path, defaults } = rows[0] as Inspected;
  // A pooler gives its client a made-up process id, which differs from the real backend's.
  const pooled = pid !== client.processID;
  const assignments = defaults.flatMap((each) => {
    const value = correction(each, pooled, timeoutMs, target);
    return value === null ? [] : `${each.name} = '${value}'`;
  });
  // When pg_catalog is not in the path it is searched first, so no application function can shadow a built-in one.
  if (path.indexOf("pg_catalog") > 0) {
    const others = path.filter((schema) => schema !== "pg_catalog");
    assignments.push(`search_path = ${others.map(pg.escapeIdentifier).join(", ")}`);
  }
  if (!pooled) await client.query(assignments.map((each) => `set ${each}`).join("; "));
  const localSettings = pooled ? assignments.map((each) => `SET LOCAL ${each}`) : [];
  return { standby, readOnly: read_only === "on", startedAt: started_at, pooled, localSettings };
}
