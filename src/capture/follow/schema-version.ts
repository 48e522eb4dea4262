import type { SourceConfig } from "../config.js";
import type { SourceDb } from "../source-db.js";

/** The count of objects tells a restored file from the one that it replaced, if their versions happen to be equal. */
const SQLITE_QUERY =
  "SELECT schema_version || '/' || (SELECT count(*) FROM sqlite_schema) AS version FROM pragma_schema_version";

/**
 * PostgreSQL has no version of its schema, and only a superuser may create event triggers. But any change to a catalog
 * row gives it a new `xmin`. So this sums those of the tables that may be captured, of their columns, and of their
 * triggers and the triggers' functions.
 */
function postgresQuery({ schema, tables }: SourceConfig, literal: (text: string) => string): string {
  const schemas = schema === null ? "current_schemas(false)" : `ARRAY[${literal(schema)}]::name[]`;
  const names = tables.flatMap(({ name }) => [name, name.slice(name.indexOf(".") + 1)]);
  return `
    WITH watched AS (
      SELECT oid, xmin, relispartition FROM pg_class
      WHERE relkind IN ('r', 'p') AND relpersistence <> 't' AND (
        relnamespace IN (SELECT oid FROM pg_namespace WHERE nspname = ANY (${schemas}))
        OR relname = ANY (ARRAY[${names.map(literal).join()}]::name[])
        OR oid IN (SELECT inhrelid FROM pg_inherits))
    )
    SELECT concat(count(*), '/', sum(xmin::text::bigint)) AS version FROM (
      SELECT xmin FROM watched
      UNION ALL
      SELECT xmin FROM pg_attribute
      WHERE attrelid = ANY (ARRAY(SELECT oid FROM watched WHERE NOT relispartition)) AND attnum > 0
      UNION ALL
      SELECT unnest(ARRAY[t.xmin, (SELECT p.xmin FROM pg_proc p WHERE p.oid = tgfoid)]) FROM pg_trigger t
      WHERE tgrelid = ANY (ARRAY(SELECT oid FROM watched)) AND NOT tgisinternal
    ) AS catalog_rows`;
}

/** Reads a value that changes whenever the source's tables, columns or triggers do. It costs one query. */
export async function readSchemaVersion(config: SourceConfig, db: SourceDb): Promise<string> {
  const sql = config.kind === "sqlite" ? SQLITE_QUERY : postgresQuery(config, db.dialect.literal);
  const [row] = await db.query<{ version: string }>(sql);
  return row?.version ?? "";
}
