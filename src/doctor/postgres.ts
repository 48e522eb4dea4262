import type { Settings } from "../config/settings.js";
import { createConnector } from "../postgres/connect.js";
import type { Connection } from "../postgres/connection.js";
import { toConnectError } from "../postgres/errors.js";
import { lastResult } from "../postgres/session.js";
import { resolveTarget, type Target } from "../postgres/target.js";
import { UNFINISHED_COPY } from "../store/postgres/prepare.js";
import { type Finding, fault, guarded, ok, warning } from "./finding.js";
import { checkInstallation, checkMasterKey, isInstalled, type OnSources, type Reader } from "./installation.js";
import { OWN_TABLES } from "./own-tables.js";
import { checkRole } from "./postgres-role.js";
import { checkClock, checkDurability, checkVersion, checkWritable, queryOne } from "./postgres-server.js";
import { checkTls } from "./postgres-tls.js";
import { checkSequences, type Position } from "./sequences.js";

/** A table that a migration has locked must not hold up the whole report. */
const LOCK_TIMEOUT = "SET LOCAL lock_timeout = '2s'";

/** Each query runs in its own read-only transaction, so the server itself guarantees that nothing changes. */
async function readerOf(connection: Connection, schema: string): Promise<Reader> {
  const opening = [
    "SET TRANSACTION ISOLATION LEVEL READ COMMITTED, READ ONLY",
    ...connection.localSettings,
    LOCK_TIMEOUT,
  ];
  async function query<Row>(sql: string): Promise<Row[]> {
    try {
      return lastResult(await connection.client.query([...opening, sql].join("; "))).rows;
    } catch (error) {
      // The server did not respond. The connection is closed, or each later query would wait out the same timeout.
      if (!(error instanceof Error && "severity" in error)) connection.destroy();
      throw error;
    }
  }
  const tables = await query<{ tablename: string }>(`SELECT tablename FROM pg_tables WHERE schemaname = '${schema}'`);
  return { query, table: (name) => `"${schema}".${name}`, tables: new Set(tables.map((row) => row.tablename)) };
}

async function positionOf(reader: Reader, table: string, column: string): Promise<Position> {
  const sequence = `pg_get_serial_sequence('${reader.table(table)}', '${column}')`;
  const { name, end } = await queryOne<{ name: string; end: number }>(
    reader,
    `SELECT ${sequence} AS name, (SELECT seqmax FROM pg_sequence WHERE seqrelid = ${sequence}::regclass) AS "end"`,
  );
  const { last } = await queryOne<{ last: number }>(
    reader,
    `SELECT last_value - (NOT is_called)::integer AS last FROM ${name}`,
  );
  return { last, end };
}

async function checkSchema(settings: Settings, reader: Reader, onSources: OnSources): Promise<Finding[]> {
  const schema = settings.databaseSchema;
  if (reader.tables.has(UNFINISHED_COPY)) {
    return [
      fault(
        "schema",
        `A copy into the schema ${schema} has not finished.`,
        "Wait for hookwright migrate, or run it again.",
      ),
    ];
  }
  if (isInstalled(reader)) {
    // If the schema cannot be read at all, one finding says so, instead of one for each check.
    const unreadable = await guarded("schema", () =>
      reader.query<never>(`SELECT FROM ${reader.table("migrations")} LIMIT 0`),
    );
    if (unreadable.length > 0) return unreadable;
    return [
      ...(await checkInstallation(settings, reader, onSources)),
      ...(await guarded("sequences", () =>
        checkSequences(reader, (table, column) => positionOf(reader, table, column)),
      )),
    ];
  }
  const ownSchema = "Set HOOKWRIGHT_DATABASE_SCHEMA to a schema of Hookwright's own.";
  const clashes = OWN_TABLES.filter((name) => reader.tables.has(name));
  let finding = ok("schema", `There is no installation in the schema ${schema} yet. The first start creates one.`);
  if (clashes.length > 0) {
    finding = fault(
      "schema",
      `The schema ${schema} has tables of names that Hookwright needs: ${clashes.join(", ")}.`,
      ownSchema,
    );
  } else if (reader.tables.size > 0)
    finding = warning("schema", `The schema ${schema} holds another program's tables.`, ownSchema);
  return [finding, ...(await checkMasterKey(settings, null))];
}

/**
 * Warns of ignored URL parameters, since a misspelt `sslmode` would otherwise go unnoticed. A name that is not a plain
 * word is hidden, as it may be part of a password.
 */
function checkIgnored({ ignored }: Target): Finding[] {
  if (ignored.length === 0) return [];
  const names = ignored.map((name) => (/^[a-z_-]{1,30}$/i.test(name) ? name : "(not shown)")).join(", ");
  return [
    warning(
      "database",
      `These parameters of the URL have no effect: ${names}.`,
      "Check their spelling, or remove them.",
    ),
  ];
}

function connect(url: string, { caFile, databaseTimeoutSeconds }: Settings, foreign = false): Promise<Connection> {
  return createConnector({ url, foreign, caFile, timeoutMs: databaseTimeoutSeconds * 1000 })();
}

/** The warnings about a capture source's URL and TLS. If the source cannot be reached, `checkSource` reports that. */
export async function checkSourceConnection(
  check: string,
  url: string,
  settings: Settings,
  foreign: boolean,
): Promise<Finding[]> {
  const connection = await connect(url, settings, foreign).catch(() => null);
  if (!connection) return [];
  const target = resolveTarget(url, settings.caFile);
  const findings = [...checkIgnored(target), ...checkTls(connection, target)];
  connection.destroy();
  return findings.filter(({ level }) => level !== "ok").map((finding) => ({ ...finding, check }));
}

export async function checkPostgres(settings: Settings, url: string, onSources: OnSources): Promise<Finding[]> {
  const { caFile, databaseSchema: schema } = settings;
  let connection: Connection;
  try {
    connection = await connect(url, settings);
  } catch (error) {
    const { reason, remedy } = toConnectError(error);
    return [
      fault("database", `PostgreSQL cannot be used: ${reason}.`, remedy),
      ...(await checkMasterKey(settings, null)),
    ];
  }
  try {
    const target = resolveTarget(url, caFile);
    const reader = await readerOf(connection, schema);
    return [
      ...(await guarded("database", () => checkVersion(reader, connection))),
      ...checkIgnored(target),
      ...(await guarded("tls", () => checkTls(connection, target))),
      ...checkWritable(connection),
      ...(await guarded("role", () => checkRole(reader, settings, connection.pooled))),
      ...(await guarded("durability", () => checkDurability(reader, schema))),
      ...(await guarded("clock", () => checkClock(reader))),
      ...(await checkSchema(settings, reader, onSources)),
    ];
  } finally {
    connection.destroy();
  }
}
