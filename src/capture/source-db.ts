import { safeMessage } from "../domain/log-errors.js";
import { Problem, unavailable } from "../domain/problem.js";
import type { SourceFinding } from "./finding.js";

/*
 * The interface to a source: an application's database, from whose outbox Hookwright relays events. postgres/ and
 * sqlite/ implement it, and the rest of this folder is written against it.
 */

export const OUTBOX = "hookwright_outbox";
export const SET_ASIDE = "hookwright_set_aside";

/**
 * For a larger row, a trigger writes null as the data. Its JSON could exceed the database's limits and fail the write.
 */
export const MAX_ROW_BYTES = 100_000_000;

/** A text column's value. It is a Buffer where `Dialect.bytes` or `Dialect.name` read it as bytes. */
export type Text = Buffer | string | null;

/** The short text columns of an outbox row. */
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
  /** Also null if the value is over its size limit, since it is then not read. `data_bytes` still gives its size. */
  data: Text;
  data_bytes: number | null;
  attributes: Text;
  attributes_bytes: number | null;
  /** The running total of bytes read in the batch, including this row. */
  total: number;
  /** Set if the data or attributes could not be read, because a character has no equivalent in UTF-8. */
  unconvertible?: boolean;
}

/** The pieces of SQL that differ between PostgreSQL and SQLite sources. Shared queries are built from them. */
export interface Dialect {
  /** The outbox's name, ready for use in SQL. */
  outbox: string;
  /** The set-aside table's name, ready for use in SQL. */
  setAside: string;
  /** An expression for a row's nonce as text. The nonce is a random value that identifies the row. */
  nonce: string;
  /** An expression for the current time, in milliseconds since the Unix epoch. */
  now: string;
  /** Reads a time column as milliseconds since the Unix epoch. */
  millis(column: string): string;
  /** Reads a text column so that bytes which are not valid UTF-8 neither fail the query nor get replaced. */
  bytes(column: string): string;
  /** Like `bytes`, for one of the `Names`. It may give a string: a name with a replaced byte is refused anyway. */
  name(column: string): string;
  literal(text: string): string;
  /** Like `literal`, for text with characters that the database's encoding may lack. */
  unicodeLiteral(text: string): string;
  /**
   * Statements that delete the rows of `table` that match `where`, and copy exactly those rows elsewhere. `copy` builds
   * the INSERT, given what to put in its FROM clause.
   */
  move(table: string, where: string, copy: (rows: string) => string): string[];
  /** Finishes the work on a row that its trigger could not do. See sqlite/finish-row.ts. */
  finishRow(row: OutboxRow): OutboxRow;
}

/** A SQL statement, or a guard: a query that stops the statements after it from running if it returns a row. */
export type Statement = string | { guard: string };

export interface Connection {
  query<Row>(sql: string): Promise<Row[]>;
  /**
   * Runs the statements in one transaction. Resolves to the number of rows that the last one changed, or to null if a
   * guard stopped them.
   */
  change(statements: Statement[]): Promise<number | null>;
}

export type Query = Connection["query"];

export interface Column {
  name: string;
  /** The declared type. */
  type: string;
  /** The column's number in the catalog (`attnum` on PostgreSQL), which a rename does not change. */
  number: number;
  /** False for a column that cannot be captured: a virtual generated one, or one that only an inheriting table has. */
  readable: boolean;
}

export interface Table {
  /** The table's quoted name as the database has it, which does not depend on how the config file spells it. */
  target: string;
  columns: Column[];
}

/** A table that the entry "*" may cover. */
export interface ListedTable extends Table {
  name: string;
  /** Why no trigger can be created on it, or null. */
  obstacle: string | null;
}

/**
 * The settings and columns that one table's triggers were generated from. It is stored as JSON in a comment inside the
 * triggers, and later releases read it, so its fields must not be renamed.
 */
export interface Manifest {
  table: string;
  prefix: string;
  tenant: string | null;
  tenant_column: string | null;
  /** The columns that are in an event's data. Empty if the trigger finds them at each write: see `follows`. */
  columns: string[];
  ignored: string[];
  excluded: string[];
  /** The `TRIGGER_REVISION` of the release that installed the triggers. If it is absent, the revision is 1. */
  revision?: number;
  /** The name and number of every column, in order. Present only on PostgreSQL, and only if columns are excluded. */
  numbers?: [name: string, number: number][];
  /** The source has `follow_schema`. On PostgreSQL, the trigger then sends every column that is not in `excluded`. */
  follows?: true;
  /** With `follows`, a tenant column that the table lacks. From the moment that it is added, it overrides `tenant`. */
  awaited_tenant_column?: string;
}

/** The triggers that were installed for one table. */
export interface Installed {
  manifest: Manifest;
  /** The `Table.target` of the table that the triggers are on now. Null if only their function is left. */
  target: string | null;
  /** Why the triggers do not work, if installing again would fix it. */
  fault: string | null;
  /** Why the triggers do not work, if installing again would not fix it. The text says what to do. */
  obstacle: string | null;
  /** Excluded columns that have been renamed. Always empty on SQLite, which updates triggers at a rename. */
  renamed: { was: string; now: string }[];
  /** The statements that drop the triggers. */
  remove: string[];
  /** A query that returns a row if triggers of this name have since been installed on another table than `target`. */
  moved: string;
}

/** A snapshot of a source's tables and triggers, with the statements that would change them. */
export interface SourceSchema {
  /** Which of the outbox and the set-aside table exist, named as in the `Dialect`. */
  present: string[];
  /** The configured tables, by their names in the config file. A table that does not exist is left out. */
  tables: Map<string, Table>;
  /** All of the application's tables, if the source has the entry "*". Partitions and children are left out. */
  listed: ListedTable[];
  /** The tables that inherit from any of those, at any depth, each with its parent's `target`. Partitions are left out. */
  children: (Table & { parent: string })[];
  installed: Installed[];
  /** Warnings about the database's settings. */
  advice: SourceFinding[];
  /** The statements that create the outbox and the set-aside table, unless they exist. */
  createOutbox: string[];
  /** The statements that keep other nodes from installing until the transaction ends. */
  lockInstall: string[];
  /** The statements that keep writers out of a table until the transaction ends. */
  lock(table: string): string[];
  /**
   * The statements that install a table's triggers. They are safe to repeat. `intact` says that the triggers are
   * installed and working, in which case PostgreSQL does not need to lock the table.
   */
  capture(table: Table, manifest: Manifest, intact: boolean): string[];
}

/** The result of checking the privileges on the outbox and the set-aside table. */
export interface Access {
  /** A finding with the severity `fault` means that the relay cannot work. */
  findings: SourceFinding[];
  /** The roles that may write to either table. Null on SQLite, which has no roles. */
  writers: string[] | null;
}

/** Where a source's outbox is, or would be after an install. */
export interface Identity {
  /** Equal for two sources with the same outbox, however their URLs are spelt. A restart of PostgreSQL changes it. */
  outboxId: string;
  /** Whether that file or schema holds the tables of a Hookwright installation. */
  isStore: boolean;
  /** The PostgreSQL schemas in this database that hold an installation, quoted as in `Table.target`. */
  storeSchemas: string[];
}

/** An open source. Every failure of the database is thrown as a 503 Problem whose code is a `SourceFault`. */
export interface SourceDb extends Connection {
  dialect: Dialect;
  /**
   * Runs `work` while holding the relay lock, or resolves to undefined if another node holds it. The lock only avoids
   * duplicate work: neither order nor deduplication depends on it.
   */
  withRelayLock<T>(work: (connection: Connection) => Promise<T>): Promise<T | undefined>;
  /**
   * Runs `work` when the source's server has room for it. Use it for work that many sources may start at once, and do
   * not nest it. `urgent` work does not wait if the source has a connection already.
   */
  inTurn<T>(work: () => Promise<T>, urgent?: boolean): Promise<T>;
  /** Calls `wake` once, when the outbox has rows or cannot be read. See lookout.ts. */
  wakeOnRows(wake: () => void): void;
  identify(): Promise<Identity>;
  inspect(): Promise<SourceSchema>;
  checkAccess(): Promise<Access>;
  close(): Promise<void>;
}

export type SourceFault =
  "source_not_installed" | "source_busy" | "source_encoding" | "source_read_only" | "source_unavailable";

/** The codes for a database that does not exist: from sqlite/worker.ts, and from PostgreSQL. */
const GONE = ["NO_SUCH_FILE", "3D000"];

export function sourceProblem(source: string, code: SourceFault, cause?: Error & { code?: string }): Problem {
  if (code === "source_not_installed") {
    return unavailable(code, `The source ${source} has no outbox. Run: hookwright capture install`);
  }
  // Failing to connect to a host name with several addresses gives an error with a code but no message.
  const reason = (cause && safeMessage(cause)) || cause?.code;
  const problem = unavailable(code, `The source ${source} cannot be used: ${reason}`);
  return Object.assign(problem, { gone: GONE.includes(cause?.code ?? "") });
}

/** Whether the error says that the source's database does not exist, as opposed to being out of reach. */
export function isGone(error: unknown): boolean {
  return error instanceof Problem && "gone" in error && error.gone === true;
}

export function isFault(error: unknown, code: SourceFault): boolean {
  return error instanceof Problem && error.code === code;
}
