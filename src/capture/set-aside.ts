import { notFound } from "../domain/problem.js";
import { formatTime } from "../domain/time.js";
import { DEFAULT_PAGE_SIZE, type PageQuery } from "../schemas/common.js";
import type { SetAsideRow } from "../schemas/sources.js";
import { type Page, readCursor, writeCursor } from "../services/page.js";
import { EVENT_COLUMNS, MAX_BATCH_BYTES, MAX_BATCH_ROWS, nameColumns } from "./outbox.js";
import type { Names, SourceDb } from "./source-db.js";

/*
 * Lists, retries and discards the rows that the relay moved to the set-aside table because it could not publish them.
 */

/** `retry` moves rows to the end of the outbox, in the order in which they were set aside. `discard` deletes them. */
export type Action = "retry" | "discard";

interface StoredRow extends Names, Pick<SetAsideRow, "code" | "reason" | "data_bytes"> {
  seq: number;
  created_at: number | null;
  set_aside_at: number;
}

const DATA_BYTES = "coalesce(octet_length(data), 0)";

function toSetAsideRow(row: StoredRow): SetAsideRow {
  const created = new Date(row.created_at ?? Number.NaN);
  return {
    id: String(row.seq),
    tenant: row.tenant?.toString() ?? null,
    type: row.type?.toString() ?? null,
    event_id: row.id?.toString() ?? null,
    environment: row.environment?.toString() ?? null,
    data_bytes: row.data_bytes,
    code: row.code,
    reason: row.reason,
    // An application can write any value to `created_at`. `toJSON` returns null for an invalid date.
    created_at: created.toJSON(),
    set_aside_at: formatTime(row.set_aside_at),
  };
}

export async function listSetAside(db: SourceDb, query: PageQuery): Promise<Page<SetAsideRow>> {
  const { limit = DEFAULT_PAGE_SIZE, cursor } = query;
  const { setAside, millis } = db.dialect;
  const rows = await db.query<StoredRow>(`
    SELECT seq, ${nameColumns(db.dialect)}, ${DATA_BYTES} AS data_bytes, code, reason,
      ${millis("created_at")} AS created_at, ${millis("set_aside_at")} AS set_aside_at
    FROM ${setAside} ${cursor === undefined ? "" : `WHERE seq < ${readCursor(cursor, 1)[0]}`}
    ORDER BY seq DESC LIMIT ${limit + 1}`);
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return { data: rows.slice(0, limit).map(toSetAsideRow), next_cursor: last ? writeCursor([last.seq]) : null };
}

async function apply(db: SourceDb, action: Action, seqs: number[]): Promise<number> {
  const { outbox, setAside, move } = db.dialect;
  const chosen = `seq IN (${seqs.join()})`;
  const copy = (rows: string): string =>
    `INSERT INTO ${outbox} (${EVENT_COLUMNS}) SELECT ${EVENT_COLUMNS} FROM ${rows} ORDER BY seq`;
  const statements = action === "retry" ? move(setAside, chosen, copy) : [`DELETE FROM ${setAside} WHERE ${chosen}`];
  return (await db.change(statements)) ?? 0;
}

export async function applyToOne(db: SourceDb, action: Action, id: string): Promise<number> {
  if (/^[1-9]\d{0,14}$/.test(id) && (await apply(db, action, [Number(id)])) > 0) return 1;
  throw notFound("The row");
}

/**
 * Applies the action to all rows, in short transactions, and resolves to their number. Rows that are set aside after
 * the start are left alone, so a retried row that fails again is not retried in a loop.
 */
export async function applyToAll(db: SourceDb, action: Action): Promise<number> {
  const { setAside } = db.dialect;
  const [newest] = await db.query<{ seq: number }>(`SELECT coalesce(max(seq), 0) AS seq FROM ${setAside}`);
  for (let count = 0; ; ) {
    const rows = await db.query<{ seq: number }>(`
      WITH front AS (SELECT seq, ${DATA_BYTES} AS size FROM ${setAside} WHERE seq <= ${newest?.seq} ORDER BY seq LIMIT ${MAX_BATCH_ROWS})
      SELECT seq FROM (SELECT seq, sum(size) OVER (ORDER BY seq) - size AS ahead FROM front) AS summed
      WHERE ahead < ${MAX_BATCH_BYTES}`);
    const seqs = rows.map(({ seq }) => seq);
    const done = seqs.length > 0 ? await apply(db, action, seqs) : 0;
    if (done === 0) return count;
    count += done;
  }
}
