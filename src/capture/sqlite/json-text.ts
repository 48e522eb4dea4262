import { literal } from "./quote.js";

/*
 * SQL that writes values as JSON without SQLite's JSON functions. With PRAGMA trusted_schema = OFF, SQLite 3.40 refuses
 * to run a trigger that uses one of them, which would fail the application's write.
 */

/** The control characters other than NUL, tab, line feed and carriage return. Valid JSON never has them unescaped. */
const RARE_CONTROLS = Array.from({ length: 31 }, (_, index) => index + 1).filter((code) => ![9, 10, 13].includes(code));
/** How many `replace` calls one subquery nests. Before 3.46, SQLite cannot parse more than about 25 nested calls. */
const MAX_NESTED_CALLS = 7;

/** SQL that replaces each of these character codes in the expression `text` with its JSON escape. */
function escaped(text: string, codes: number[]): string {
  return codes.reduce((inner, code) => {
    const json = JSON.stringify(String.fromCharCode(code)).slice(1, -1);
    return `replace(${inner}, char(${code}), ${literal(json)})`;
  }, text);
}

/**
 * A SQL condition that is true if the text has one of `RARE_CONTROLS`, or a NUL, after which GLOB cannot see. On long
 * text, one pattern for each character is several times faster than one pattern with a character class. `char(42)` is
 * the wildcard `*`.
 */
function hasRareControl(text: string): string {
  const tests = RARE_CONTROLS.map((code) => `${text} GLOB char(42, ${code}, 42)`);
  return `(instr(${text}, char(0)) OR ${tests.join(" OR ")})`;
}

export function isJsonColumn(declared: string): boolean {
  return /^json/i.test(declared);
}

/** A cheap SQL condition that all valid JSON passes, and some invalid JSON too. finish-row.ts does the full check. */
export function looksLikeJson(value: string): string {
  const bare = `trim(${value}, char(9, 10, 13, 32))`;
  return `(typeof(${value}) = 'text' AND NOT ${hasRareControl(value)} AND (
          substr(${bare}, 1, 1) || substr(${bare}, -1) IN ('{}', '[]', '""')
          OR ${bare} IN ('true', 'false', 'null') OR ${bare} GLOB '[0-9-]*' AND ${bare} NOT GLOB '*[^0-9.eE+-]*'))`;
}

/** SQL for one value as JSON, given its column's declared type. `RARE_CONTROLS` are left to `withControlsEscaped`. */
export function jsonOf(value: string, declared: string): string {
  const text = `'"' || ${escaped(value, [92, 34, 9, 10, 13])} || '"'`;
  return `CASE typeof(${value})
        WHEN 'text' THEN ${isJsonColumn(declared) ? `CASE WHEN ${looksLikeJson(value)} THEN ${value} ELSE ${text} END` : text}
        WHEN 'real' THEN CASE ${value} WHEN 9e999 THEN '"Infinity"' WHEN -9e999 THEN '"-Infinity"' ELSE quote(${value}) END
        WHEN 'blob' THEN '"\\\\x' || lower(hex(${value})) || '"'
        ELSE coalesce(${value}, 'null') END`;
}

/** A subquery that escapes `RARE_CONTROLS` in a whole row's JSON. The replacements run only if the JSON has any. */
export function withControlsEscaped(json: string): string {
  let steps = "";
  for (let from = 0; from < RARE_CONTROLS.length; from += MAX_NESTED_CALLS) {
    const step = escaped("hookwright_json", RARE_CONTROLS.slice(from, from + MAX_NESTED_CALLS));
    steps = `(SELECT ${step} AS hookwright_json${steps && `\n        FROM ${steps}`})`;
  }
  return `(SELECT CASE WHEN ${hasRareControl("hookwright_json")} THEN ${steps} ELSE hookwright_json END
    FROM (SELECT ${json} AS hookwright_json))`;
}
