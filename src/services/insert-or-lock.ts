import { untilFound } from "./until-found.js";

/** For an upsert. A row that is in the way of `insert`, and is deleted before `lock` gets it, is inserted after all. */
export function insertOrLock<Row>(
  insert: () => Promise<Row | undefined>,
  lock: () => Promise<Row | undefined>,
): Promise<{ row: Row; inserted: boolean }> {
  return untilFound("The record", async () => {
    const inserted = await insert();
    const row = inserted ?? (await lock());
    return row ? { row, inserted: inserted !== undefined } : undefined;
  });
}
