// What a reader of another sender's endpoints yields. run.ts takes these from any reader, of a file or of an API.

export const COLUMNS = [
  "tenant",
  "id",
  "url",
  "events",
  "secret",
  "secret_sha256",
  "profile",
  "description",
  "status",
  "environment",
  "owner_email",
] as const;

export type Column = (typeof COLUMNS)[number];

/** One endpoint as its source wrote it. A column that is empty is left out. */
export type Cells = Partial<Record<Column, string>>;

/** Why a row cannot be imported. The message never holds a secret. */
export interface Fault {
  line: number;
  message: string;
}

export type ImportRecord = { line: number; cells: Cells } | Fault;

export interface ImportSource {
  /** For messages: `endpoints.csv, line 3`. */
  name: string;
  records: AsyncIterable<ImportRecord>;
}

export interface ReadOptions {
  charset?: string;
  /** Tells the user of something that the reader skipped or assumed. */
  note(message: string): void;
}

/** Well above a row with the longest URL and a thousand event types, and well below the server's limit on a body. */
export const MAX_ROW_BYTES = 256 * 1024;
