import { sealContext } from "../../secrets/sealer.js";
import type { Tables } from "../../store/tables.js";

export interface SealedColumn {
  table: keyof Tables;
  /** The unique column that the seal's context is made from. */
  id: string;
  column: string;
  context(id: string): string;
}

/** Everything that is sealed under the master key. A test holds this list to what a real database contains. */
export const SEALED_COLUMNS: readonly SealedColumn[] = [
  { table: "endpoints", id: "id", column: "secrets", context: sealContext.endpoint },
  { table: "signing_keys", id: "kid", column: "sealed", context: sealContext.signingKey },
  { table: "installation_secrets", id: "name", column: "sealed", context: sealContext.installation },
];
