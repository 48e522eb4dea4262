import type { Cells } from "./record.js";

/*
 * Unless it is asked for CSV, PostgreSQL's COPY doubles every backslash, in a table of tabs and in JSON alike. Nothing in
 * such a file says so, and a secret with one backslash cannot be told from a secret with two.
 */

/** Why the secret cannot be trusted, in a file that COPY may have written. */
export function doubledBackslashIn({ secret }: Cells): string | undefined {
  if (!secret?.includes("\\\\")) return undefined;
  return "secret: holds two backslashes, which PostgreSQL's COPY writes for one. Export the table as CSV.";
}

/** Adds the likely cause to a syntax error, if the JSON has `\\"` where `\"` would be right. */
export function withCopyHint(message: string, json: Buffer): string {
  if (!json.includes('\\\\"')) return message;
  return `${message} If PostgreSQL's COPY wrote this, it doubled the backslashes. Export it with psql -At -c instead.`;
}
