import { Problem, StartupError } from "../domain/problem.js";
import { describeTables, readPages, type SourceRow, type SourceTable } from "./copy-source.js";
import type { Db } from "./store.js";

/* Copies a SQLite installation to PostgreSQL, for `hookwright migrate`. */

/** Writes to the target, inside the transaction of `CopyTarget.fill`. */
export interface CopyWriter {
  db: Db;
  insert(table: SourceTable, rows: SourceRow[]): Promise<void>;
  /** Moves the table's sequence past every key that the source has used. Resolves to the target table's row count. */
  finish(table: SourceTable): Promise<number>;
}

/** The database to copy into. It has the same schema version as the source. */
export interface CopyTarget {
  tables(): Promise<Set<string>>;
  /** Runs `work` in one transaction, so everything is stored or nothing. Throws if any of `tables` already has rows. */
  fill(tables: string[], work: (writer: CopyWriter) => Promise<void>): Promise<void>;
  close(): Promise<void>;
}

export interface CopyProgress {
  table: string;
  copied: number;
  total: number;
  /** True once the target table's rows have been counted, and the count equals the source's. */
  verified: boolean;
}

export interface Copied {
  rows: number;
  pending: number;
  /** Tables in the source that are not Hookwright's, such as a replication tool's. They are not copied. */
  foreignTables: string[];
}

async function copyTable(
  source: Db,
  writer: CopyWriter,
  table: SourceTable,
  report: (progress: CopyProgress) => void,
): Promise<void> {
  const progress = { table: table.name, copied: 0, total: table.rows, verified: false };
  for await (const page of readPages(source, table)) {
    await writer.insert(table, page);
    progress.copied += page.length;
    report({ ...progress });
  }
  const found = await writer.finish(table);
  if (found !== table.rows) throw new Error(`${table.name} has ${table.rows} rows, and ${found} arrived`);
  report({ ...progress, verified: true });
}

/**
 * Removes the lease that a killed server leaves behind. Its lanes are made due, because work for a held lane is stored
 * without a wake-up.
 */
async function endLeases(db: Db): Promise<void> {
  await db.deleteFrom("nodes").execute();
  await db.updateTable("lanes").set({ holder: null, due_at: 0 }).where("holder", "is not", null).execute();
}

/** Copies every row of a SQLite installation, keeping its keys. Nothing else may write to the source meanwhile. */
export async function copyInstallation(
  source: Db,
  target: CopyTarget,
  report: (progress: CopyProgress) => void,
): Promise<Copied> {
  try {
    const [all, known] = await Promise.all([describeTables(source), target.tables()]);
    const tables = all.filter((table) => known.has(table.name));
    await target.fill(
      tables.map((table) => table.name),
      async (writer) => {
        for (const table of tables) await copyTable(source, writer, table, report);
        await endLeases(writer.db);
      },
    );
    return {
      rows: tables.reduce((sum, table) => sum + table.rows, 0),
      pending: tables.find((table) => table.name === "pending")?.rows ?? 0,
      foreignTables: all.filter((table) => !known.has(table.name)).map((table) => table.name),
    };
  } catch (error) {
    if (error instanceof StartupError) throw error;
    const { message, code } = (error instanceof Problem && error.cause ? error.cause : error) as NodeJS.ErrnoException;
    throw new StartupError(
      `The copy stopped: ${message || code}. SQLite still has everything, and the command can be run again.`,
      { cause: error },
    );
  }
}
