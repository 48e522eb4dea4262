import { type Expression, type RawBuilder, sql } from "kysely";
import type { Store } from "../store/store.js";

/** The condition that `text` holds `part`, in which no character is a wildcard. It ignores case for ASCII letters. */
export function contains({ kind }: Pick<Store, "kind">, text: Expression<unknown>, part: string): RawBuilder<boolean> {
  const lowered = part.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
  // SQLite's `lower` changes only ASCII letters. This collation makes PostgreSQL's do the same.
  return kind === "sqlite"
    ? sql`instr(lower(${text}), ${lowered}) > 0`
    : sql`strpos(lower((${text}) collate "C"), ${lowered}) > 0`;
}
