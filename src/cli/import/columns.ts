import { invalid } from "../../domain/problem.js";
import { COLUMNS, type Column } from "./record.js";

// Matches the names in a header, or in a JSON object, to the columns of an import.

/** Other common names, as `plainName` writes them. One counts only where the column's own name is absent. */
const ALIASES: Partial<Record<Column, string[]>> = {
  tenant: ["tenantid"],
  id: ["endpointid"],
  url: ["endpointurl"],
  events: ["eventtypes"],
  secret: ["signingsecret"],
  status: ["active", "isactive", "enabled", "isenabled"],
};

/** `Owner E-mail`, `ownerEmail` and `owner_email` are the same. */
function plainName(name: string): string {
  return name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
}

const SPELLINGS = COLUMNS.map((column) => ({ column, names: [plainName(column), ...(ALIASES[column] ?? [])] }));

/** The column that each name stands for, or undefined for a name that is unknown. */
export function columnsOf(names: string[]): (Column | undefined)[] {
  const plain = names.map(plainName);
  const chosen = new Map(SPELLINGS.map(({ column, names }) => [names.find((name) => plain.includes(name)), column]));
  return plain.map((name) => chosen.get(name));
}

/**
 * Returns the names that are unknown, and so are ignored. Throws a Problem if a column is there twice, or if the
 * secrets seem to be in an unknown column: ignoring that would give every endpoint a secret that its receiver lacks.
 */
export function checkColumns(names: string[], columns: (Column | undefined)[]): string[] {
  const twice = columns.find((column, index) => column && columns.indexOf(column) < index);
  if (twice) throw invalid(twice, "is given twice. Keep one.");
  const unknown = names.filter((name, index) => name !== "" && !columns[index]).map((name) => name.slice(0, 60));
  const suspect = unknown.find((name) => /secret|(signing|hmac)key/.test(plainName(name)));
  if (suspect && !columns.includes("secret") && !columns.includes("secret_sha256")) {
    throw invalid(suspect, "is not a known column. Name it secret or secret_sha256, or remove it to get new secrets.");
  }
  return unknown;
}

export function ignoredColumnsNote(names: string[]): string {
  return `Ignoring ${names.length === 1 ? "an unknown column" : "unknown columns"}: ${names.join(", ")}.`;
}
