/** For an upsert. A row that is in the way of `insert`, and is deleted before `lock` gets it, is inserted after all. */
export async function insertOrLock<Row>(
  insert: () => Promise<Row | undefined>,
  lock: () => Promise<Row | undefined>,
): Promise<{ row: Row; inserted: boolean }> {
  for (;;) {
    const inserted = await insert();
    const row = inserted ?? (await lock());
    if (row) return { row, inserted: inserted !== undefined };
  }
}
