import { safeMessage } from "../domain/log-errors.js";
import { Problem, unavailable } from "../domain/problem.js";
import type { SourceFinding } from "./finding.js";

export const OUTBOX = "hookwright_outbox";
export const SET_ASIDE = "hookwright_set_aside";

/** A trigger writes no data for a larger row, which could reach the database's own limits and fail the write. */
export const MAX_ROW_BYTES = 100_000_000;

export type Text = Buffer | string | null;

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
  /** Null where it is past its limit, too: such a value is never read. */
  data: Text;
  data_bytes: number | null;
  attributes: Text;
  attributes_bytes: number | null;
  /** The bytes read for this row and all before it. */
  total: number;
  /** Its data or attributes hold a character that UTF-8 does not have, and were not read. */
  unconvertible?: boolean;
}

/** How the queries that both kinds of source share are spelled. */
export interface Dialect {
  /** Quoted. */
  outbox: string;
  setAside: string;
  /** A row's nonce, as text. */
  nonce: string;
  /** Milliseconds since the Unix epoch. */
  now: string;
  millis(column: string): string;
  /** A text column, read so that bytes which are not UTF-8 neither fail the query nor get replaced. */
  bytes(column: string): string;
  /** The same for a name, which is refused anyway if a byte is replaced, and so may come as a string. */
  name(column: string): string;
  literal(text: string): string;
  /** A literal for text that the database's encoding may have no characters for. */
  prose(text: string): string;
  /** Statements that delete the chosen rows, and copy exactly those. `copy` makes an INSERT that reads from `rows`. */
  move(table: string, where: string, copy: (rows: string) => string): string[];
  /** Does to a row what its trigger had to leave to the relay. */
  finishRow(row: OutboxRow): OutboxRow;
}

/** A `guard` is a query. If it finds a row, the statements after it do not run. */
export type Statement = string | { guard: string };

export interface Connection {
  query<Row>(sql: string): Promise<Row[]>;
  /** One short transaction. Resolves to how many rows its last statement changed, or to null if a guard stopped it. */
  change(statements: Statement[]): Promise<number | null>;
}

export interface Column {
  name: string;
  /** As declared. */
  type: string;
  /** PostgreSQL's `attnum`, which a rename keeps. */
  number: number;
  /** Whether a trigger can read it, and it belongs in an event. */
  readable: boolean;
}

export interface Table {
  /** Quoted, and the same however the config file spells it. */
  target: string;
  columns: Column[];
}

/** What one table's triggers were made from. It is kept in a comment inside them, for later releases to read. */
export interface Manifest {
  table: string;
  prefix: string;
  tenant: string | null;
  tenant_column: string | null;
  /** Those in an event's data. */
  columns: string[];
  ignored: string[];
  excluded: string[];
  /** The `TRIGGER_REVISION` of the release that installed them. The first release wrote none. */
  revision?: number;
  /** On PostgreSQL, where columns are excluded: the name and number of each column, in their order. */
  numbers?: [name: string, number: number][];
}

/** The triggers that were installed for one table. */
export interface Installed {
  manifest: Manifest;
  /** The table that they are on now. */
  target: string | null;
  /** Why they do not work as installed. Installing again mends it. */
  fault: string | null;
  /** Something else that keeps them from working, with what to do about it. */
  obstacle: string | null;
  /** Excluded columns that have another name now. Empty on SQLite, whose triggers follow a rename. */
  renamed: { was: string; now: string }[];
  remove: string[];
}

/** What a source holds now, and the statements that would change it. */
export interface Layout {
  /** The quoted names of those of our two tables that exist. */
  present: string[];
  /** By their names in the config file. A missing table is left out. */
  tables: Map<string, Table>;
  /** The tables that inherit from those, at any depth, each with its parent's `target`. Partitions are not listed. */
  children: (Table & { parent: string })[];
  installed: Installed[];
  /** Warnings about the database's settings. */
  advice: SourceFinding[];
  createOutbox: string[];
  /** Keeps writers out of a table until the transaction ends. */
  lock(table: string): string[];
  /** Can be repeated. `intact` says that the triggers are there, which spares the table a lock where it can. */
  capture(table: Table, manifest: Manifest, intact: boolean): string[];
}

/** What the relay and others may do with our two tables. */
export interface Access {
  /** A fault among them stalls the relay. */
  findings: SourceFinding[];
  /** The roles that may write to them. Null on SQLite, which has no roles. */
  writers: string[] | null;
}

/** An operator's database. Every failure is a 503 Problem with one of the codes of `sourceProblem`. */
export interface SourceDb extends Connection {
  dialect: Dialect;
  /** Runs `work` unless another node is relaying. The turn only saves work: no guarantee rests on it. */
  inTurn<T>(work: (connection: Connection) => Promise<T>): Promise<T | undefined>;
  inspect(): Promise<Layout>;
  checkAccess(): Promise<Access>;
  close(): Promise<void>;
}

export type SourceFault =
  "source_not_installed" | "source_busy" | "source_encoding" | "source_read_only" | "source_unavailable";

export function sourceProblem(source: string, code: SourceFault, cause?: Error & { code?: string }): Problem {
  if (code === "source_not_installed") {
    return unavailable(code, `The source ${source} has no outbox. Run: hookwright capture install`);
  }
  // A failure to connect to a name with several addresses has a code and no message.
  const reason = (cause && safeMessage(cause)) || cause?.code;
  return unavailable(code, `The source ${source} cannot be used: ${reason}`);
}

export function isFault(error: unknown, code: SourceFault): boolean {
  return error instanceof Problem && error.code === code;
}
