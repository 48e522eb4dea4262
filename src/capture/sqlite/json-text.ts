import { literal } from "./quote.js";

/*
 * SQL that writes values as JSON without SQLite's JSON functions. Under PRAGMA trusted_schema = OFF, SQLite 3.40
 * refuses to run a trigger that names one of them, and the application's write fails.
 */

/** The control characters other than NUL, tab, line feed and carriage return. JSON text never holds one as it is. */
const RARE_CONTROLS = Array.from({ length: 31 }, (_, index) => index + 1).filter((code) => ![9, 10, 13].includes(code));
/** Before 3.46, SQLite cannot parse a statement that nests more than about 25 calls. */
const CALLS_PER_QUERY = 7;

function escaped(text: string, codes: number[]): string {
  return codes.reduce((inner, code) => {
    const json = JSON.stringify(String.fromCharCode(code)).slice(1, -1);
    return `replace(${inner}, char(${code}), ${literal(json)})`;
  }, text);
}

/**
 * GLOB stops reading at a NUL, so text that has one counts too. One pattern for each character is several times faster
 * on long text than one pattern with a class of them. 42 is the asterisk.
 */
function hasRareControl(text: string): string {
  const tests = RARE_CONTROLS.map((code) => `${text} GLOB char(42, ${code}, 42)`);
  return `(instr(${text}, char(0)) OR ${tests.join(" OR ")})`;
}

export function isJsonColumn(declared: string): boolean {
  return /^json/i.test(declared);
}

/** A cheap test that all valid JSON passes. The relay makes the full one: see finish-row.ts. */
export function looksLikeJson(value: string): string {
  const bare = `trim(${value}, char(9, 10, 13, 32))`;
  return `(typeof(${value}) = 'text' AND NOT ${hasRareControl(value)} AND (
          substr(${bare}, 1, 1) || substr(${bare}, -1) IN ('{}', '[]', '""')
          OR ${bare} IN ('true', 'false', 'null') OR ${bare} GLOB '[0-9-]*' AND ${bare} NOT GLOB '*[^0-9.eE+-]*'))`;
}

/** One value as JSON, but for the rare control characters. */
export function jsonOf(value: string, declared: string): string {
  const text = `'"' || ${escaped(value, [92, 34, 9, 10, 13])} || '"'`;
  return `CASE typeof(${value})
        WHEN 'text' THEN ${isJsonColumn(declared) ? `CASE WHEN ${looksLikeJson(value)} THEN ${value} ELSE ${text} END` : text}
        WHEN 'real' THEN CASE ${value} WHEN 9e999 THEN '"Infinity"' WHEN -9e999 THEN '"-Infinity"' ELSE quote(${value}) END
        WHEN 'blob' THEN '"\\\\x' || lower(hex(${value})) || '"'
        ELSE coalesce(${value}, 'null') END`;
}

/** A subquery that escapes the rare control characters, once for a whole row's JSON and only where it has any. */
export function withControlsEscaped(json: string): string {
  let steps = "";
  for (let from = 0; from < RARE_CONTROLS.length; from += CALLS_PER_QUERY) {
    const step = escaped("hookwright_json", RARE_CONTROLS.slice(from, from + CALLS_PER_QUERY));
    steps = `(SELECT ${step} AS hookwright_json${steps && `\n        FROM ${steps}`})`;
  }
  return `(SELECT CASE WHEN ${hasRareControl("hookwright_json")} THEN ${steps} ELSE hookwright_json END
    FROM (SELECT ${json} AS hookwright_json))`;
}
