import { notFound } from "../domain/problem.js";
import { formatTime } from "../domain/time.js";
import { DEFAULT_PAGE_SIZE, type PageQuery } from "../schemas/common.js";
import type { SetAsideRow } from "../schemas/sources.js";
import { type Page, readCursor, writeCursor } from "../services/page.js";
import { BATCH_BYTES, BATCH_ROWS, CARRIED, nameColumns } from "./outbox.js";
import type { Names, SourceDb } from "./source-db.js";

/** A retry puts rows at the back of the outbox, in the order in which they were set aside. */
export type Action = "retry" | "discard";

interface Stored extends Names, Pick<SetAsideRow, "code" | "reason" | "data_bytes"> {
  seq: number;
  created_at: number | null;
  set_aside_at: number;
}

const SIZE = "coalesce(octet_length(data), 0)";

function view(row: Stored): SetAsideRow {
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
    // An application may have written any time at all. `toJSON` gives null for one that cannot be shown.
    created_at: created.toJSON(),
    set_aside_at: formatTime(row.set_aside_at),
  };
}

export async function listSetAside(db: SourceDb, query: PageQuery): Promise<Page<SetAsideRow>> {
  const { limit = DEFAULT_PAGE_SIZE, cursor } = query;
  const { setAside, millis } = db.dialect;
  const rows = await db.query<Stored>(`
    SELECT seq, ${nameColumns(db.dialect)}, ${SIZE} AS data_bytes, code, reason,
      ${millis("created_at")} AS created_at, ${millis("set_aside_at")} AS set_aside_at
    FROM ${setAside} ${cursor === undefined ? "" : `WHERE seq < ${readCursor(cursor, 1)[0]}`}
    ORDER BY seq DESC LIMIT ${limit + 1}`);
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return { data: rows.slice(0, limit).map(view), next_cursor: last ? writeCursor([last.seq]) : null };
}

async function apply(db: SourceDb, action: Action, seqs: number[]): Promise<number> {
  const { outbox, setAside, move } = db.dialect;
  const chosen = `seq IN (${seqs.join()})`;
  const copy = (rows: string): string =>
    `INSERT INTO ${outbox} (${CARRIED}) SELECT ${CARRIED} FROM ${rows} ORDER BY seq`;
  const statements = action === "retry" ? move(setAside, chosen, copy) : [`DELETE FROM ${setAside} WHERE ${chosen}`];
  return (await db.change(statements)) ?? 0;
}

export async function applyToOne(db: SourceDb, action: Action, id: string): Promise<number> {
  if (/^[1-9]\d{0,14}$/.test(id) && (await apply(db, action, [Number(id)])) > 0) return 1;
  throw notFound("The row");
}

/** In short transactions, and only to the rows there at the start: one that fails again does not come round twice. */
export async function applyToAll(db: SourceDb, action: Action): Promise<number> {
  const { setAside } = db.dialect;
  const [newest] = await db.query<{ seq: number }>(`SELECT coalesce(max(seq), 0) AS seq FROM ${setAside}`);
  for (let count = 0; ; ) {
    const rows = await db.query<{ seq: number }>(`
      WITH front AS (SELECT seq, ${SIZE} AS size FROM ${setAside} WHERE seq <= ${newest?.seq} ORDER BY seq LIMIT ${BATCH_ROWS})
      SELECT seq FROM (SELECT seq, sum(size) OVER (ORDER BY seq) - size AS ahead FROM front) AS summed
      WHERE ahead < ${BATCH_BYTES}`);
    const seqs = rows.map(({ seq }) => seq);
    const done = seqs.length > 0 ? await apply(db, action, seqs) : 0;
    if (done === 0) return count;
    count += done;
  }
}
