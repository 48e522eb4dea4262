import type { Db } from "../../store/store.js";

const NAME = "retention";

export interface Front {
  /** Every event up to this `seq` has been deleted, or is in `held_events`. */
  position: number;
  /** When the next event was accepted. Null where there is none. */
  nextCreatedAt: number | null;
}

export async function readFront(db: Db): Promise<Front> {
  const row = await db.selectFrom("cursors").select("position").where("name", "=", NAME).executeTakeFirst();
  const position = row?.position ?? 0;
  const after = db.selectFrom("events").select("created_at").where("seq", ">", position);
  const next = await after.orderBy("seq").limit(1).executeTakeFirst();
  return { position, nextCreatedAt: next?.created_at ?? null };
}

/** False where another node has moved it first. The row stays locked, so nodes take turns. */
export async function moveFront(tx: Db, from: number, to: number): Promise<boolean> {
  const { numInsertedOrUpdatedRows } = await tx
    .insertInto("cursors")
    .values({ name: NAME, position: to })
    .onConflict((conflict) =>
      conflict.column("name").doUpdateSet({ position: to }).where("cursors.position", "=", from),
    )
    .executeTakeFirst();
  return numInsertedOrUpdatedRows === 1n;
}
