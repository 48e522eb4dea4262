import type { Limits } from "../domain/limits.js";
import { unavailable } from "../domain/problem.js";
import { type Connection, type Dialect, isFault, type OutboxRow } from "./source-db.js";

/** What moves between the outbox and the rows set aside. Applications write these columns: never rename one. */
export const CARRIED = "nonce, created_at, tenant, type, id, environment, attributes, data";

/** One batch stays small in memory, and short in the source's write lock. */
export const BATCH_ROWS = 500;
export const BATCH_BYTES = 4 * 1024 * 1024;

/** Longer than any name or id may be, so that one cut short here is still refused. */
const MAX_NAME = 300;

export interface Front {
  rows: OutboxRow[];
  /** Whether more rows may wait behind them. */
  more: boolean;
}

export interface Refusal {
  code: string;
  reason: string;
}

export interface Refused extends Refusal {
  row: OutboxRow;
}

export function nameColumns({ name }: Dialect): string {
  return ["tenant", "type", "id", "environment"]
    .map((column) => `${name(`substr(${column}, 1, ${MAX_NAME})`)} AS ${column}`)
    .join(", ");
}

/** Identifies the first row that is waiting. */
export async function frontNonce(connection: Connection, { outbox, nonce }: Dialect): Promise<string | undefined> {
  const rows = await connection.query<{ nonce: string }>(
    `SELECT ${nonce} AS nonce FROM ${outbox} ORDER BY seq LIMIT 1`,
  );
  return rows[0]?.nonce;
}

function batchBytes(limits: Limits): number {
  return Math.ceil(Math.min(BATCH_BYTES, limits.publish_buffer_bytes / 4));
}

function selectRows(dialect: Dialect, limits: Limits, where = ""): string {
  const { outbox, nonce, millis, bytes } = dialect;
  return `
    WITH front AS (
      SELECT seq, octet_length(data) AS data_bytes, octet_length(attributes) AS attributes_bytes
      FROM ${outbox} ${where} ORDER BY seq LIMIT ${BATCH_ROWS}
    ), sized AS (
      SELECT *, CASE WHEN data_bytes <= ${limits.event_bytes} THEN data_bytes ELSE 0 END
        + CASE WHEN attributes_bytes <= ${limits.attributes_bytes} THEN attributes_bytes ELSE 0 END AS size
      FROM front
    ), summed AS (
      SELECT *, sum(size) OVER (ORDER BY seq) AS total FROM sized
    )
    SELECT CAST(summed.seq AS text) AS seq, ${nonce} AS nonce, ${millis("created_at")} AS created_at,
      ${nameColumns(dialect)}, data_bytes, attributes_bytes, total,
      CASE WHEN data_bytes <= ${limits.event_bytes} THEN ${bytes("data")} END AS data,
      CASE WHEN attributes_bytes <= ${limits.attributes_bytes} THEN ${bytes("attributes")} END AS attributes
    FROM summed JOIN ${outbox} AS waiting ON waiting.seq = summed.seq
    WHERE total - size < ${batchBytes(limits)} ORDER BY summed.seq`;
}

/** Always from the front: a transaction that commits late has a lower `seq` than rows already relayed. */
export async function readFront(connection: Connection, dialect: Dialect, limits: Limits): Promise<Front> {
  const rows = await connection.query<OutboxRow>(selectRows(dialect, limits));
  return { rows, more: rows.length === BATCH_ROWS || (rows.at(-1)?.total ?? 0) >= batchBytes(limits) };
}

/**
 * The same rows with a query for each, outside any transaction. One character that has no equivalent in UTF-8, such as
 * the byte 0x81 in a WIN1252 database, fails the whole of `readFront`. This finds the rows that hold one.
 */
export async function readFrontRowByRow(connection: Connection, dialect: Dialect, limits: Limits): Promise<Front> {
  const listed = await connection.query<OutboxRow>(selectRows({ ...dialect, bytes: () => "NULL" }, limits));
  const rows: OutboxRow[] = [];
  for (const row of listed) {
    try {
      rows.push(...(await connection.query<OutboxRow>(selectRows(dialect, limits, `WHERE ${among(dialect, [row])}`))));
    } catch (error) {
      if (!isFault(error, "source_encoding")) throw error;
      rows.push({ ...row, unconvertible: true });
    }
  }
  return { rows, more: true };
}

/** Rows are named by their nonce too: in a restored or recreated outbox, the same `seq` is another row. */
function among({ nonce, literal }: Dialect, rows: OutboxRow[]): string {
  return `seq IN (${rows.map(({ seq }) => seq).join()}) AND ${nonce} IN (${rows.map((row) => literal(row.nonce)).join()})`;
}

/** Too few rows change where another node was quicker, but also where a policy or a trigger silently skips them. */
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
  const where = among(dialect, rows);
  await removeRows(connection, dialect, rows, where, [`DELETE FROM ${dialect.outbox} WHERE ${where}`]);
}

export async function setAsideRefused(connection: Connection, dialect: Dialect, refused: Refused[]): Promise<void> {
  const { outbox, setAside, nonce, literal, prose, move } = dialect;
  const rows = refused.map(({ row }) => row);
  const key = (row: OutboxRow): string => `${row.seq}, ${literal(row.nonce)}`;
  const where = `${among(dialect, rows)} AND (seq, ${nonce}) IN (VALUES ${rows.map((row) => `(${key(row)})`).join()})`;
  const reasons = refused.map(({ row, code, reason }) => `(${row.seq}, ${literal(code)}, ${prose(reason)})`);
  const copy = (moved: string): string => `INSERT INTO ${setAside} (${CARRIED}, code, reason)
    SELECT ${CARRIED}, column2, column3 FROM (VALUES ${reasons.join()}) AS reasons JOIN ${moved} ON seq = column1 ORDER BY seq`;
  await removeRows(connection, dialect, rows, where, move(outbox, where, copy));
}

/** Writes nothing, but fails where a trigger's insert would: an install then stops before it can harm the application. */
export function writeProbe(outbox: string): string {
  return `INSERT INTO ${outbox} (tenant, type, attributes, data) SELECT NULL, NULL, NULL, NULL WHERE 1 = 0`;
}
