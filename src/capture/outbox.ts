import type { Limits } from "../domain/limits.js";
import { unavailable } from "../domain/problem.js";
import { type Connection, type Dialect, isFault, type OutboxRow } from "./source-db.js";

/* The relay's queries on a source's outbox, written once for both databases in terms of a `Dialect`. */

/** The columns that are copied when a row is set aside or retried. Applications write to them, so never rename one. */
export const EVENT_COLUMNS = "nonce, created_at, tenant, type, id, environment, attributes, data";

/** These limit a batch's memory, and how long deleting it holds the source's write lock. */
export const MAX_BATCH_ROWS = 500;
export const MAX_BATCH_BYTES = 4 * 1024 * 1024;

/**
 * Names and ids are cut to this length when read. It is above the valid length, so one that was cut is still refused.
 */
const MAX_NAME_LENGTH = 300;

export interface OutboxBatch {
  rows: OutboxRow[];
  /** Whether the outbox may have more rows after these. */
  more: boolean;
}

/** Why a row cannot be published. It is stored with the row in the set-aside table. */
export interface Refusal {
  code: string;
  reason: string;
}

export interface Refused extends Refusal {
  row: OutboxRow;
}

/** The select list for a row's `Names`. A type may have letters beyond ASCII, which only `Dialect.bytes` converts. */
export function nameColumns({ name }: Dialect, readType = name): string {
  return Object.entries({ tenant: name, type: readType, id: name, environment: name })
    .map(([column, read]) => `${read(`substr(${column}, 1, ${MAX_NAME_LENGTH})`)} AS ${column}`)
    .join(", ");
}

/** The nonce of the outbox's first row, or undefined if the outbox is empty. */
export async function firstNonce(connection: Connection, { outbox, nonce }: Dialect): Promise<string | undefined> {
  const rows = await connection.query<{ nonce: string }>(
    `SELECT ${nonce} AS nonce FROM ${outbox} ORDER BY seq LIMIT 1`,
  );
  return rows[0]?.nonce;
}

function batchBytes(limits: Limits): number {
  return Math.ceil(Math.min(MAX_BATCH_BYTES, limits.publish_buffer_bytes / 4));
}

/**
 * The query for one batch: the first rows of the outbox, until their total size reaches `batchBytes`. Data or
 * attributes over their size limit are read as null, so a huge value is never loaded.
 */
function selectRows(dialect: Dialect, limits: Limits, where = ""): string {
  const { outbox, nonce, millis, bytes } = dialect;
  return `
    WITH front AS (
      SELECT seq, octet_length(data) AS data_bytes, octet_length(attributes) AS attributes_bytes
      FROM ${outbox} ${where} ORDER BY seq LIMIT ${MAX_BATCH_ROWS}
    ), sized AS (
      SELECT *, CASE WHEN data_bytes <= ${limits.event_bytes} THEN data_bytes ELSE 0 END
        + CASE WHEN attributes_bytes <= ${limits.attributes_bytes} THEN attributes_bytes ELSE 0 END AS size
      FROM front
    ), summed AS (
      SELECT *, sum(size) OVER (ORDER BY seq) AS total FROM sized
    )
    SELECT CAST(summed.seq AS text) AS seq, ${nonce} AS nonce, ${millis("created_at")} AS created_at,
      ${nameColumns(dialect, bytes)}, data_bytes, attributes_bytes, total,
      CASE WHEN data_bytes <= ${limits.event_bytes} THEN ${bytes("data")} END AS data,
      CASE WHEN attributes_bytes <= ${limits.attributes_bytes} THEN ${bytes("attributes")} END AS attributes
    FROM summed JOIN ${outbox} AS waiting ON waiting.seq = summed.seq
    WHERE total - size < ${batchBytes(limits)} ORDER BY summed.seq`;
}

/**
 * Reads the next batch. It always starts at the lowest `seq` and keeps no cursor, because a transaction that commits
 * late can add a row with a lower `seq` than rows that were already relayed.
 */
export async function readBatch(connection: Connection, dialect: Dialect, limits: Limits): Promise<OutboxBatch> {
  const rows = await connection.query<OutboxRow>(selectRows(dialect, limits));
  return { rows, more: rows.length === MAX_BATCH_ROWS || (rows.at(-1)?.total ?? 0) >= batchBytes(limits) };
}

/**
 * Like `readBatch`, but with one query for each row. One character with no equivalent in UTF-8, such as the byte 0x81
 * in a WIN1252 database, fails the whole query of `readBatch`. This marks the rows that have one as `unconvertible`.
 * Call it outside a transaction, which the first such error would abort.
 */
export async function readBatchRowByRow(
  connection: Connection,
  dialect: Dialect,
  limits: Limits,
): Promise<OutboxBatch> {
  const listed = await connection.query<OutboxRow>(selectRows({ ...dialect, bytes: () => "NULL" }, limits));
  const rows: OutboxRow[] = [];
  for (const row of listed) {
    try {
      rows.push(
        ...(await connection.query<OutboxRow>(selectRows(dialect, limits, `WHERE ${matchRows(dialect, [row])}`))),
      );
    } catch (error) {
      if (!isFault(error, "source_encoding")) throw error;
      rows.push({ ...row, unconvertible: true });
    }
  }
  return { rows, more: true };
}

/** A condition that matches these rows. It checks nonces too, because a restored or recreated outbox reuses a `seq`. */
function matchRows({ nonce, literal }: Dialect, rows: OutboxRow[]): string {
  return `seq IN (${rows.map(({ seq }) => seq).join()}) AND ${nonce} IN (${rows.map((row) => literal(row.nonce)).join()})`;
}

/**
 * Runs statements that remove rows from the outbox, and checks that the rows are gone. Removing fewer than expected is
 * fine if another node got there first. But a policy or a trigger can also skip a delete silently, and the relay would
 * then read the same rows for ever.
 */
async function removeRows(
  connection: Connection,
  dialect: Dialect,
  rows: OutboxRow[],
  where: string,
  statements: string[],
): Promise<void> {
  if ((await connection.change(statements)) === rows.length) return;
  const left = await connection.query(`SELECT 1 FROM ${dialect.outbox} WHERE ${where} LIMIT 1`);
  if (left.length === 0) return;
  throw unavailable(
    "source_unavailable",
    `Rows stay in ${dialect.outbox} when they are deleted. Remove the row-level security policy, rule or trigger that keeps them.`,
  );
}

export async function removePublished(connection: Connection, dialect: Dialect, rows: OutboxRow[]): Promise<void> {
  if (rows.length === 0) return;
  const where = matchRows(dialect, rows);
  await removeRows(connection, dialect, rows, where, [`DELETE FROM ${dialect.outbox} WHERE ${where}`]);
}

/** Moves refused rows from the outbox to the set-aside table, each with its reason. */
export async function setAsideRefused(connection: Connection, dialect: Dialect, refused: Refused[]): Promise<void> {
  const { outbox, setAside, nonce, literal, unicodeLiteral, move } = dialect;
  const rows = refused.map(({ row }) => row);
  const key = (row: OutboxRow): string => `${row.seq}, ${literal(row.nonce)}`;
  const where = `${matchRows(dialect, rows)} AND (seq, ${nonce}) IN (VALUES ${rows.map((row) => `(${key(row)})`).join()})`;
  const reasons = refused.map(({ row, code, reason }) => `(${row.seq}, ${literal(code)}, ${unicodeLiteral(reason)})`);
  const copy = (moved: string): string => `INSERT INTO ${setAside} (${EVENT_COLUMNS}, code, reason)
    SELECT ${EVENT_COLUMNS}, column2, column3 FROM (VALUES ${reasons.join()}) AS reasons JOIN ${moved} ON seq = column1 ORDER BY seq`;
  await removeRows(connection, dialect, rows, where, move(outbox, where, copy));
}

/**
 * An INSERT that adds no rows, but fails if a trigger's insert would. An install runs it first, so that it stops before
 * creating triggers that would break the application's writes.
 */
export function writeProbe(outbox: string): string {
  return `INSERT INTO ${outbox} (tenant, type, attributes, data) SELECT NULL, NULL, NULL, NULL WHERE 1 = 0`;
}
