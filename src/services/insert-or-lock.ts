import { unavailable } from "../domain/problem.js";

const MAX_TRIES = 20;

/**
 * Repeats `step` until it returns a row, for a step that can lose a race with a concurrent change. Throws a 503 Problem
 * if it never does, since that means that something is wrong with the database.
 */
export async function retryUntilFound<Row>(what: string, step: () => Promise<Row | undefined>): Promise<Row> {
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const row = await step();
    if (row) return row;
  }
  const message = `${what} could be neither stored nor found. If this goes on, the operator should run hookwright doctor.`;
  throw unavailable("storage_unavailable", message);
}

/**
 * The first half of an upsert: inserts a row, or else locks the existing one. If that row is deleted between the two
 * statements, the insert is tried again.
 */
export function insertOrLock<Row>(
  insert: () => Promise<Row | undefined>,
  lock: () => Promise<Row | undefined>,
): Promise<{ row: Row; inserted: boolean }> {
  return retryUntilFound("The record", async () => {
    const inserted = await insert();
    const row = inserted ?? (await lock());
    return row ? { row, inserted: inserted !== undefined } : undefined;
  });
}
