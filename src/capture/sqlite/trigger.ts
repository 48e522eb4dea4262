import { manifestComment, OPERATIONS, type Operation, watchedColumns } from "../manifest.js";
import { MAX_ROW_BYTES, type Manifest, OUTBOX, type Table } from "../source-db.js";
import { UNCHECKED } from "./finish-row.js";
import { isJsonColumn, jsonOf, looksLikeJson, withControlsEscaped } from "./json-text.js";
import { literal, quote } from "./quote.js";

/*
 * Generates the three triggers that write a table's changes to the outbox. The text is installed in the application's
 * database: see `TRIGGER_REVISION` before changing it.
 *
 * The triggers run in the application's own SQLite, so they use only functions that every version allows in a trigger
 * under any settings. That rules out the JSON functions: see json-text.ts.
 *
 * SQLite refuses to drop a column that a trigger refers to, and capture must not block the application's migrations. So
 * each value is read in a subquery, inside a query that defines its own `new` and `old` with every column set to
 * `GONE`. A name such as `new.price` resolves to the trigger's row while the column exists, and to `GONE` afterwards.
 */

export const TRIGGER_PREFIX = "hookwright_";

/** The marker value that a dropped column reads as. */
const GONE = "x'00686f6f6b00676f6e6500'";
/** In a table with no column of such a name, these names read the row's id. */
const ROWID_ALIAS = /^(rowid|oid|_rowid_)$/i;
/** SQLite limits an expression to a depth of 1,000, and each operator in a chain such as `a + b + c` adds a level. */
const MAX_CHAINED_TERMS = 40;

/**
 * Joins terms with an operator, splitting a long list into halves to limit the depth. `none` stands for an empty list.
 */
function joined(terms: string[], operator: string, none: string): string {
  if (terms.length <= MAX_CHAINED_TERMS) return `(${terms.join(`\n      ${operator} `) || none})`;
  const halves = [terms.slice(0, terms.length >> 1), terms.slice(terms.length >> 1)];
  return `(${halves.map((half) => joined(half, operator, none)).join(` ${operator} `)})`;
}

/** A subquery of one row, in which each of these columns has the same value. */
function rowOf(names: string[], value: string): string {
  return `(SELECT ${names.map((name) => `${value} AS ${quote(name)}`).join(", ") || value})`;
}

/** SQL for the event's data: the captured columns of `row` as a JSON object, or null if the row is too large. */
function dataOf(row: string, table: Table, { columns }: Manifest): string {
  const captured = table.columns.filter(({ name }) => columns.includes(name));
  const sizes = captured.map(({ name }) => `coalesce(length(${row}.${quote(name)}), 0)`);
  const members = captured.map(({ name, type }) => {
    const value = `${row}.${quote(name)}`;
    return `CASE WHEN ${value} IS ${GONE} THEN '' ELSE ${literal(`,${JSON.stringify(name)}:`)} || ${jsonOf(value, type)} END`;
  });
  // `ltrim` removes the leading comma. `substr` would also cut off everything after a NUL.
  return `CASE WHEN ${joined(sizes, "+", "0")} <= ${MAX_ROW_BYTES}
      THEN '{' || ltrim(${joined(members, "||", "''")}, ',') || '}' END`;
}

/** SQL for the `UNCHECKED` attribute with its leading comma, or for '' if no JSON column was copied unvalidated. */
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

/**
 * A statement that does nothing when it runs. If an excluded column is renamed to the name of a captured one, a
 * reference in it becomes ambiguous, so SQLite refuses the rename, which would leak the column. A source that
 * follows its schema has no such protection.
 */
function renameGuard({ target }: Table, { columns, excluded, follows }: Manifest): string {
  if (excluded.length === 0 || follows) return "";
  const named = `SELECT coalesce(${joined(excluded.map(quote), "+", "0")}, 0) FROM ${target}, ${rowOf(columns, "0")}`;
  return `  SELECT (${named}) FROM ${rowOf(excluded, "0")} WHERE 0;\n`;
}

/** SQL for the event's tenant. A tenant column that is yet to be added reads as `GONE`, just as a dropped one does. */
function tenantOf(row: string, { tenant, tenant_column, awaited_tenant_column: awaited }: Manifest): string {
  if (tenant_column !== null) return `(SELECT nullif(${row}.${quote(tenant_column)}, ${GONE}))`;
  const fixed = literal(tenant ?? "");
  if (awaited === undefined || ROWID_ALIAS.test(awaited)) return fixed;
  const value = `${row}.${quote(awaited)}`;
  return `(SELECT (SELECT CASE WHEN ${value} IS ${GONE} THEN ${fixed} ELSE ${value} END) FROM ${rowOf([awaited], GONE)} AS ${row})`;
}

function triggerName({ table }: Manifest, operation: Operation): string {
  return quote(`${TRIGGER_PREFIX}${table}_${operation}`);
}

function createTrigger(table: Table, manifest: Manifest, operation: Operation): string {
  const { columns, prefix } = manifest;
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
    ${tenantOf(row, manifest)},
    ${literal(`${prefix}.${operation}`)},
    (SELECT '{"changed_fields":[' || substr(${joined(changes, "||", "''")}, 2) || ']' || ${uncheckedOf(row, table, manifest)} || '}'),
    ${withControlsEscaped(dataOf(row, table, manifest))}
  FROM ${rows.map((name) => `${rowOf(columns, GONE)} AS ${name}`).join(", ")}
  WHERE ${operation === "update" ? `(SELECT ${joined(watched.map(differs), "OR", "0")})` : "1"};
${operation === "delete" ? renameGuard(table, manifest) : ""}END`;
}

/** The statements that install or replace one table's triggers. They are safe to repeat. */
export function captureStatements(table: Table, manifest: Manifest): string[] {
  return OPERATIONS.flatMap((operation) => [
    `DROP TRIGGER IF EXISTS ${triggerName(manifest, operation)}`,
    createTrigger(table, manifest, operation),
  ]);
}
