import { sql } from "kysely";
import type { Db } from "../store.js";

/* SQLite leaves deleted bytes in its files. These functions remove them, and cost other writes nothing. */

/** Runs `work`, which writes through `tx`, so that SQLite also fills the whole pages that it frees with zeros. */
export async function withSecureDelete<T>(tx: Db, work: () => Promise<T>): Promise<T> {
  await sql`PRAGMA secure_delete = ON`.execute(tx);
  try {
    return await work();
  } finally {
    await sql`PRAGMA secure_delete = FAST`.execute(tx);
  }
}

/**
 * Empties the write-ahead log, which holds earlier versions of pages. Resolves to false if a reader is using the log.
 * It does not wait for the reader, since every commit would wait too.
 */
export function emptyLog(db: Db): Promise<boolean> {
  return db.connection().execute(async (connection) => {
    const { rows: settings } = await sql<{ timeout: number }>`PRAGMA busy_timeout`.execute(connection);
    await sql`PRAGMA busy_timeout = 0`.execute(connection);
    try {
      const { rows } = await sql<{ busy: number }>`PRAGMA wal_checkpoint(TRUNCATE)`.execute(connection);
      return rows[0]?.busy === 0;
    } finally {
      await sql`PRAGMA busy_timeout = ${sql.lit(settings[0]?.timeout ?? 0)}`.execute(connection);
    }
  });
}
