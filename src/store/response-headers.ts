/*
 * The column `response_headers`. It names the attempt that it belongs to, because a node of an earlier release
 * overwrites an attempt without touching this column.
 */

interface Stored {
  attempt: number;
  headers: Record<string, string>;
}

export function writeResponseHeaders(attempt: number, headers: Record<string, string>): string {
  return JSON.stringify({ attempt, headers } satisfies Stored);
}

/** Returns null if the column is empty, or holds the headers of another attempt. */
export function readResponseHeaders(attempt: number, column: string | null): Record<string, string> | null {
  if (column === null) return null;
  const stored: Stored = JSON.parse(column);
  return stored.attempt === attempt ? stored.headers : null;
}
