import type { Limits } from "../domain/limits.js";
import type { Connection, Dialect } from "./source-db.js";

/** What moves between the outbox and the rows set aside. Applications write these columns: never rename one. */
export const CARRIED = "nonce, created_at, tenant, type, id, environment, attributes, data";

/** One batch stays small in memory, and short in the source's write lock. */
export const BATCH_ROWS = 500;
export const BATCH_BYTES = 4 * 1024 * 1024;

/** Longer than any name or id may be, so that one cut short here is still refused. */
const LONGEST_NAME = 300;

export type Text = Buffer | string | null;

export interface Names {
  tenant: Text;
  type: Text;
  id: Text;
  environment: Text;
}

export interface OutboxRow extends Names {
  seq: string;
  nonce: string;
  created_at: number | null;
  /** Null where it is past its limit, too: such a value is never read. */
  data: Text;
  data_bytes: number | null;
  attributes: Text;
  attributes_bytes: number | null;
  /** The bytes read for this row and all before it. */
  total: number;
}

export interface Refusal {
  code: string;
  reason: string;
}

/** A row that has had its answer. Without a refusal, its event is stored. */
export interface Settled {
  row: OutboxRow;
  refusal?: Refusal;
}

export function nameColumns({ name }: Dialect): string {
  return ["tenant", "type", "id", "environment"]
    .map((column) => `${name(`substr(${column}, 1, ${LONGEST_NAME})`)} AS ${column}`)
    .join(", ");
}

/** Always from the front: a transaction that commits late has a lower `seq` than rows already relayed. */
export async function readFront(
  connection: Connection,
  dialect: Dialect,
  limits: Limits,
): Promise<{ rows: OutboxRow[]; more: boolean }> {
  const { outbox, nonce, millis, bytes } = dialect;
  const budget = Math.ceil(Math.min(BATCH_BYTES, limits.publish_buffer_bytes / 4));
  const rows = await connection.query<OutboxRow>(`
    WITH front AS (
      SELECT seq, octet_length(data) AS data_bytes, octet_length(attributes) AS attributes_bytes
      FROM ${outbox} ORDER BY seq LIMIT ${BATCH_ROWS}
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
    WHERE total - size < ${budget} ORDER BY summed.seq`);
  return { rows, more: rows.length === BATCH_ROWS || (rows.at(-1)?.total ?? 0) >= budget };
}

/** Rows are named by their nonce too: in a restored or recreated outbox, the same `seq` is another row. */
export async function removeSettled(connection: Connection, dialect: Dialect, settled: Settled[]): Promise<void> {
  if (settled.length === 0) return;
  const { outbox, setAside, nonce, literal } = dialect;
  const refused = settled.flatMap(({ row, refusal }) =>
    refusal ? `(${row.seq}, ${[row.nonce, refusal.code, refusal.reason].map(literal).join(", ")})` : [],
  );
  const keep = `INSERT INTO ${setAside} (${CARRIED}, code, reason) SELECT ${CARRIED}, column3, column4
    FROM (VALUES ${refused.join(", ")}) AS refused JOIN ${outbox} ON seq = column1 AND ${nonce} = column2 ORDER BY seq`;
  const remove = `DELETE FROM ${outbox} WHERE seq IN (${settled.map(({ row }) => row.seq).join()})
    AND ${nonce} IN (${settled.map(({ row }) => literal(row.nonce)).join()})`;
  await connection.change(refused.length > 0 ? [keep, remove] : [remove]);
}

/** Writes nothing, but fails where a trigger's insert would: an install then stops before it can harm the application. */
export function writeProbe(outbox: string): string {
  return `INSERT INTO ${outbox} (tenant, type, attributes, data) SELECT NULL, NULL, NULL, NULL WHERE 1 = 0`;
}
