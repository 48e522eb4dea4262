import type { FastifySchema } from "fastify";
import { validatorCompiler } from "../../api/validation.js";
import { invalid, type Problem } from "../../domain/problem.js";
import { ImportRow } from "../../schemas/import.js";
import type { Cells, Column } from "./record.js";

// Converts a row's cells from the forms that spreadsheets and databases write to those of the API.

const ACTIVE = ["active", "enabled", "t", "true", "y", "yes", "on", "1"];
const PAUSED = ["paused", "disabled", "inactive", "f", "false", "n", "no", "off", "0"];

/** What a spreadsheet makes of a long number (`1.23457E+15`), of a whole one (`7.0`), or of `=x` and `+x`. */
const MANGLED = /^(\d([.,]\d+)?E\+\d+|\d+\.0+|#(NAME\?|VALUE!|REF!|N\/A|ERROR!))$/i;
const EXACT_COLUMNS: Column[] = ["tenant", "id", "secret", "secret_sha256"];
/** How psql prints a `bytea`. The text format of COPY doubles the backslash. */
const BYTEA = /^\\{1,2}x([0-9a-f]+)$/i;

/** The server's own validator, run here because the server would refuse a whole request for one row's shape. */
const validate = validatorCompiler({
  schema: ImportRow as FastifySchema,
  httpPart: "body",
  method: "POST",
  url: "/v1/import",
});

function statusOf(text: string): "active" | "paused" {
  if (ACTIVE.includes(text.toLowerCase())) return "active";
  if (PAUSED.includes(text.toLowerCase())) return "paused";
  throw invalid("status", "must be active or paused, or true or false. Leave out an endpoint that was deleted.");
}

/** Reads `a,b`, `a b`, `a;b`, `a|b`, `{a,"b"}` and `["a", "b"]`. No event type can hold any of that punctuation. */
function eventsOf(text: string): string[] {
  const list = /^\{(.*)\}$|^\[(.*)\]$/s.exec(text);
  const names = jsonList(text) ?? (list?.[1] ?? list?.[2] ?? text).split(/[\s,;|]+/).map(unquoted);
  const events = names.filter((name) => name !== "");
  // Some senders take an empty list for all events, and others for none.
  if (events.length === 0) throw invalid("events", "is an empty list. Write * for all events, or leave the row out.");
  if (events.includes("NULL")) throw invalid("events", "holds a NULL. Remove it.");
  return events;
}

function unquoted(name: string): string {
  return name.replace(/^(["'])(.*)\1$/, "$2");
}

/** The items are not checked here: validation refuses one that is not a string. */
function jsonList(text: string): string[] | undefined {
  try {
    return text.startsWith("[") ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

function checkIntact(cells: Cells): void {
  const mangled = EXACT_COLUMNS.find((column) => MANGLED.test(cells[column] ?? ""));
  if (mangled) {
    const cause = "was taken for a number or a formula by a spreadsheet (as in 1.23E+15 or 7.0), and has changed";
    throw invalid(mangled, `${cause}. Export it again, and format the column as text.`);
  }
  if (BYTEA.test(cells.secret ?? "")) {
    throw invalid("secret", "is a PostgreSQL bytea. Export it as text, with convert_from() or encode().");
  }
}

/** A secret is not trimmed: if a quoted one has a space at either end, the server refuses it. */
function trimmed({ secret, ...others }: Cells): Cells {
  const entries = Object.entries(others).map(([column, value]) => [column, value.trim()]);
  return { ...Object.fromEntries(entries.filter(([, value]) => value !== "")), ...(secret && { secret }) };
}

/** The server checks this too, but it would blame every row of a tenant for the profile of the first. */
export function checkProfile(profile: string | undefined, profiles: string[]): void {
  if (profile === undefined || profiles.includes(profile)) return;
  throw invalid("profile", `is not one of the server's, which are ${profiles.join(", ")}.`);
}

/** Throws a Problem that names the column, and quotes no cell. `profiles` are the names that the server knows. */
export function toRow(given: Cells, defaults: Cells, profiles: string[]): ImportRow {
  const cells = { ...defaults, ...trimmed(given) };
  checkIntact(cells);
  checkProfile(cells.profile, profiles);
  const { events, status, secret_sha256 } = cells;
  const row = {
    ...cells,
    ...(events && { events: eventsOf(events) }),
    ...(status && { status: statusOf(status) }),
    ...(secret_sha256 && { secret_sha256: secret_sha256.replace(BYTEA, "$1") }),
  };
  const verdict = validate(row);
  if (verdict !== true) throw (verdict as { error: Problem }).error;
  return row as ImportRow;
}
