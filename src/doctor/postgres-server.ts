import type { Connection } from "../postgres/connection.js";
import { MIN_POSTGRES_VERSION } from "../store/postgres/prepare.js";
import { type Finding, fault, ok, orElse, warning } from "./finding.js";
import type { Reader } from "./installation.js";
import { IS_OURS } from "./own-tables.js";

const SKEW_WARNING_MS = 2000;
const SKEW_FAULT_MS = 30_000;

/** Runs a query that always returns one row, and resolves to that row. */
export async function queryOne<Row>({ query }: Pick<Reader, "query">, sql: string): Promise<Row> {
  return (await query<Row>(sql))[0] as Row;
}

export async function checkVersion(reader: Reader, { host, pooled }: Connection): Promise<Finding[]> {
  const { version, encoding } = await queryOne<{ version: number; encoding: string }>(
    reader,
    "SELECT current_setting('server_version_num')::integer / 10000 AS version, getdatabaseencoding() AS encoding",
  );
  const findings: Finding[] = [];
  if (version < MIN_POSTGRES_VERSION) {
    findings.push(
      fault("database", `The server is PostgreSQL ${version}.`, `Upgrade it to ${MIN_POSTGRES_VERSION} or later.`),
    );
  }
  if (encoding !== "UTF8") {
    findings.push(
      fault(
        "database",
        `The database's encoding is ${encoding}.`,
        "Use a database that was created with ENCODING 'UTF8'.",
      ),
    );
  }
  return orElse(
    findings,
    ok("database", `PostgreSQL ${version}, at ${host.name} port ${host.port}${pooled ? ", through a pooler" : ""}.`),
  );
}

export function checkWritable({ standby, readOnly }: Connection): Finding[] {
  if (standby) {
    const remedy = "Point the URL at the primary, or list every server in it with target_session_attrs=read-write.";
    return [fault("writable", "The server is a standby, so nothing can be stored.", remedy)];
  }
  if (!readOnly) return [ok("writable", "The server is a primary, and accepts writes.")];
  const remedy =
    "Turn default_transaction_read_only off for the role, the database and the server. Some providers turn it on when the disk is full.";
  return [fault("writable", "This role's transactions are read-only.", remedy)];
}

export async function checkDurability(reader: Reader, schema: string): Promise<Finding[]> {
  const check = "durability";
  const state = await queryOne<{
    off: string | null;
    synchronous: string;
    commit: string;
    standbys: number;
    unlogged: string | null;
  }>(
    reader,
    `SELECT (SELECT string_agg(name, ' ') FROM pg_settings
        WHERE name IN ('fsync', 'full_page_writes', 'autovacuum') AND setting = 'off') AS off,
      current_setting('synchronous_standby_names') AS synchronous, current_setting('synchronous_commit') AS commit,
      (SELECT count(*) FROM pg_stat_replication) AS standbys,
      (SELECT string_agg(relname, ', ' ORDER BY relname) FROM pg_class
        WHERE relnamespace = to_regnamespace('"${schema}"') AND ${IS_OURS}
          AND relkind = 'r' AND relpersistence = 'u') AS unlogged`,
  );
  const harms: Record<string, string> = {
    fsync: "a power cut can lose accepted events and damage the database",
    full_page_writes: "a power cut can damage the database, unless its storage never tears a page",
    autovacuum: "the queue's dead rows pile up and slow deliveries down",
  };
  const findings = (state.off?.split(" ") ?? []).map((name) =>
    warning(check, `${name} is off, so ${harms[name]}.`, `Set ${name} = on in the server's configuration.`),
  );
  if (state.unlogged) {
    const message = `These tables are unlogged, so a crash or a failover empties them: ${state.unlogged}.`;
    findings.push(fault(check, message, "Run ALTER TABLE ... SET LOGGED on each."));
  }
  if (state.synchronous === "" ? state.standbys > 0 : state.commit === "local") {
    const message = "Replication is asynchronous, so promoting a standby can lose the last accepted events.";
    findings.push(warning(check, message, "To lose none, set synchronous_standby_names, and synchronous_commit = on."));
  }
  if (state.synchronous !== "" && state.commit !== "local" && state.standbys === 0) {
    const message = "Commits wait for a synchronous standby, and none is connected.";
    findings.push(
      warning(check, message, "If writes hang, bring the standby back, or clear synchronous_standby_names."),
    );
  }
  return orElse(findings, ok(check, "Commits are synced to disk."));
}

export async function checkClock(reader: Reader): Promise<Finding[]> {
  const before = Date.now();
  const { now } = await queryOne<{ now: number }>(reader, "SELECT extract(epoch FROM clock_timestamp()) * 1000 AS now");
  // The server read its clock at some moment during the round trip, so only a time outside that span is skew.
  const skew = Math.max(before - now, 0) + Math.min(Date.now() - now, 0);
  if (Math.abs(skew) < SKEW_WARNING_MS) return [ok("clock", "This machine's clock agrees with the database's.")];
  const message =
    `This machine's clock is ${Math.round(Math.abs(skew) / 1000)} s ${skew > 0 ? "ahead of" : "behind"} the database's. ` +
    "Retries, expiry and the timestamps that receivers check all follow it.";
  return [(Math.abs(skew) < SKEW_FAULT_MS ? warning : fault)("clock", message, "Synchronise both clocks, with NTP.")];
}
