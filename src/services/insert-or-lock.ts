import { unavailable } from "../domain/problem.js";

const TRIES = 20;

/** Repeats a step that a concurrent change can defeat, until it gives a row. A row that always eludes it is an outage. */
export async function untilFound<Row>(what: string, step: () => Promise<Row | undefined>): Promise<Row> {
  for (let tries = 0; tries < TRIES; tries++) {
    const row = await step();
    if (row) return row;
  }
  const message = `${what} could be neither stored nor found. If this goes on, the operator should run hookwright doctor.`;
  throw unavailable("storage_unavailable", message);
}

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
