import { manifestComment, OPERATIONS, type Operation, watchedColumns } from "../manifest.js";
import { MAX_ROW_BYTES, type Manifest, OUTBOX, type Table } from "../source-db.js";
import { UNCHECKED } from "./finish-row.js";
import { isJsonColumn, jsonOf, looksLikeJson, withControlsEscaped } from "./json-text.js";
import { literal, quote } from "./quote.js";

/*
 * These statements run in the application's own SQLite, so they use only functions that every version has, and allows
 * in a trigger whatever the application has set. That rules out the JSON functions: see json-text.ts.
 *
 * SQLite refuses to drop a column that a trigger needs. So each value is read in a subquery, inside a query whose own
 * `new` and `old` have every column, set to GONE. A name finds the trigger's row first, and GONE once it is dropped.
 */

export const TRIGGER_PREFIX = "hookwright_";

const GONE = "x'00686f6f6b00676f6e6500'";
/** An expression may be 1,000 levels deep, and each operator in a run adds one. */
const MAX_RUN = 40;

function joined(terms: string[], operator: string, none: string): string {
  if (terms.length <= MAX_RUN) return `(${terms.join(`\n      ${operator} `) || none})`;
  const halves = [terms.slice(0, terms.length >> 1), terms.slice(terms.length >> 1)];
  return `(${halves.map((half) => joined(half, operator, none)).join(` ${operator} `)})`;
}

function rowOf(names: string[], value: string): string {
  return `(SELECT ${names.map((name) => `${value} AS ${quote(name)}`).join(", ") || value})`;
}

function dataOf(row: string, table: Table, { columns }: Manifest): string {
  const captured = table.columns.filter(({ name }) => columns.includes(name));
  const sizes = captured.map(({ name }) => `coalesce(length(${row}.${quote(name)}), 0)`);
  const members = captured.map(({ name, type }) => {
    const value = `${row}.${quote(name)}`;
    return `CASE WHEN ${value} IS ${GONE} THEN '' ELSE ${literal(`,${JSON.stringify(name)}:`)} || ${jsonOf(value, type)} END`;
  });
  // `substr` would drop the first comma too, but also everything after a NUL.
  return `CASE WHEN ${joined(sizes, "+", "0")} <= ${MAX_ROW_BYTES}
      THEN '{' || ltrim(${joined(members, "||", "''")}, ',') || '}' END`;
}

/** The attribute that lists the JSON columns whose text went into the data unchecked, or '' where there are none. */
function uncheckedOf(row: string, table: Table, { columns }: Manifest): string {
  const items = table.columns
    .filter(({ name, type }) => columns.includes(name) && isJsonColumn(type))
    .map(({ name }) => {
      const value = `${row}.${quote(name)}`;
      return `CASE WHEN ${looksLikeJson(value)} THEN ${literal(`,[${JSON.stringify(name)},`)} || length(${value}) || ']' ELSE '' END`;
    });
  if (items.length === 0) return "''";
  return `coalesce(',"${UNCHECKED}":[' || substr(nullif(${joined(items, "||", "''")}, ''), 2) || ']', '')`;
}

/** Never runs. It makes SQLite refuse, as ambiguous, to give an excluded column the name of a captured one. */
function renameGuard({ target }: Table, { columns, excluded }: Manifest): string {
  if (excluded.length === 0) return "";
  const named = `SELECT coalesce(${joined(excluded.map(quote), "+", "0")}, 0) FROM ${target}, ${rowOf(columns, "0")}`;
  return `  SELECT (${named}) FROM ${rowOf(excluded, "0")} WHERE 0;\n`;
}

function triggerName({ table }: Manifest, operation: Operation): string {
  return quote(`${TRIGGER_PREFIX}${table}_${operation}`);
}

function createTrigger(table: Table, manifest: Manifest, operation: Operation): string {
  const { columns, tenant, tenant_column, prefix } = manifest;
  const row = operation === "delete" ? "old" : "new";
  const differs = (name: string): string => `new.${quote(name)} IS NOT old.${quote(name)} COLLATE BINARY`;
  const watched = operation === "update" ? watchedColumns(manifest) : [];
  const changes = watched.map(
    (name) => `CASE WHEN ${differs(name)} THEN ${literal(`,${JSON.stringify(name)}`)} ELSE '' END`,
  );
  const rows = operation === "update" ? ["new", "old"] : [row];
  return `CREATE TRIGGER ${triggerName(manifest, operation)} AFTER ${operation.toUpperCase()} ON ${table.target} BEGIN
  ${manifestComment(manifest)}
  INSERT INTO ${OUTBOX} (tenant, type, attributes, data) SELECT
    ${tenant_column === null ? literal(tenant ?? "") : `(SELECT nullif(${row}.${quote(tenant_column)}, ${GONE}))`},
    ${literal(`${prefix}.${operation}`)},
    (SELECT '{"changed_fields":[' || substr(${joined(changes, "||", "''")}, 2) || ']' || ${uncheckedOf(row, table, manifest)} || '}'),
    ${withControlsEscaped(dataOf(row, table, manifest))}
  FROM ${rows.map((name) => `${rowOf(columns, GONE)} AS ${name}`).join(", ")}
  WHERE ${operation === "update" ? `(SELECT ${joined(watched.map(differs), "OR", "0")})` : "1"};
${operation === "delete" ? renameGuard(table, manifest) : ""}END`;
}

export function captureStatements(table: Table, manifest: Manifest): string[] {
  return OPERATIONS.flatMap((operation) => [
    `DROP TRIGGER IF EXISTS ${triggerName(manifest, operation)}`,
    createTrigger(table, manifest, operation),
  ]);
}
