import { databaseUrl } from "../config/address-parsers.js";
import { amount, matching, type Parser, path } from "../config/parsers.js";
import type { Settings } from "../config/settings.js";
import { suggest } from "../config/suggest.js";
import { refusal } from "../config/text-file.js";
import { NAME_PATTERN, NAME_RULE } from "../domain/names.js";

/*
 * Reads and checks the `sources` section of the config file. A source is an application's database that has an outbox.
 */

export interface TableConfig {
  /** The table's name, as the config file spells it. */
  name: string;
  /** The table's event types are `<prefix>.insert`, `<prefix>.update` and `<prefix>.delete`. */
  prefix: string;
  /** The tenant of all the table's events. Exactly one of `tenant` and `tenantColumn` is set. */
  tenant: string | null;
  /** The column that holds each row's tenant. */
  tenantColumn: string | null;
  /** Columns that are in the event's data, but whose change alone causes no event. */
  ignoreColumns: string[];
  /** Columns that are left out of events altogether. */
  excludeColumns: string[];
}

export interface SourceConfig {
  name: string;
  kind: "postgres" | "sqlite";
  /** A PostgreSQL URL, which may contain a password, or the absolute path of a SQLite file. */
  location: string;
  /** The PostgreSQL schema that has the outbox. If null, the search path decides. */
  schema: string | null;
  environment: string | undefined;
  pollSeconds: number;
  tables: TableConfig[];
}

const SOURCE_KEYS = ["url", "schema", "tenant", "environment", "poll_seconds", "tables"];
const TABLE_KEYS = ["tenant_column", "ignore_columns", "exclude_columns", "event_prefix"];
const MAX_PREFIX_LENGTH = 128 - ".insert".length;

const NAME = matching(NAME_PATTERN, NAME_RULE.replace("must be ", "").replace("and start", "that start"));
const IDENTIFIER = matching(/^[^\p{Cc}]+$/u, "a name as the database spells it");
const LOCATION: Parser<Pick<SourceConfig, "kind" | "location">> = {
  takes: `sqlite: and a file's path, or ${databaseUrl.takes}`,
  parse(text, directory) {
    const file = /^sqlite:(?:\/\/)?(?!:memory:)(.*)$/is.exec(text)?.[1];
    const location = file === undefined ? databaseUrl.parse(text, directory) : path.parse(file.trim(), directory);
    return location === undefined ? undefined : { kind: file === undefined ? "postgres" : "sqlite", location };
  },
};

/**
 * Checks that `value` is a YAML mapping, with no keys but the `known` ones if given. `at` is its path, for messages.
 */
function readMapping(value: unknown, at: string, known?: string[]): Record<string, unknown> {
  if (value === undefined || value === null) return {};
  if (typeof value !== "object" || Array.isArray(value))
    throw refusal(`${at} must hold lines of the form "name: value".`);
  const unknown = known && Object.keys(value).find((key) => !known.includes(key));
  if (!known || unknown === undefined) return value as Record<string, unknown>;
  // YAML reads `url:postgres://…`, without a space, as one long key. Cut it short so that no password is printed.
  const key = unknown.replace(/[:=\s].*/s, "").slice(0, 100);
  const hint = suggest(key, known);
  throw refusal(`${at}: "${key}" is not a setting. ${hint.endsWith("?") ? hint : `It takes ${known.join(", ")}.`}`);
}

/** Parses a required setting. Its error messages never include the value, which may be a URL with a password. */
function read<T>(parser: Parser<T>, value: unknown, at: string, directory = "."): T {
  const parsed = typeof value === "string" ? parser.parse(value.trim(), directory) : undefined;
  if (parsed !== undefined) return parsed;
  // A number is not converted back to text: YAML has already turned `007` into 7, which would be another tenant.
  if (typeof value === "number" || typeof value === "boolean") throw refusal(`${at} must be text. Put it in quotes.`);
  throw refusal(
    `${at} is ${value === undefined || value === null ? "missing" : "not valid"}. It takes ${parser.takes}.`,
  );
}

function readOptional<T>(parser: Parser<T>, value: unknown, at: string): T | null {
  return value === undefined || value === null ? null : read(parser, value, at);
}

function readColumns(value: unknown, at: string): string[] {
  return [...new Set([value ?? []].flat().map((each) => read(IDENTIFIER, each, at)))];
}

function readTable(name: string, value: unknown, tenant: string | null, source: string): TableConfig {
  const at = `${source}.tables.${name}`;
  if (!IDENTIFIER.parse(name, ".")) throw refusal(`${at} is not a table's name.`);
  const fields = readMapping(value, at, TABLE_KEYS);
  const prefix = readOptional(NAME, fields.event_prefix, `${at}.event_prefix`) ?? name;
  if (!NAME_PATTERN.test(prefix) || prefix.length > MAX_PREFIX_LENGTH) {
    const takes = NAME.takes.replace("128", String(MAX_PREFIX_LENGTH));
    throw refusal(`${at}: "${prefix}.insert" cannot be an event type. Set event_prefix to ${takes}.`);
  }
  const tenantColumn = readOptional(IDENTIFIER, fields.tenant_column, `${at}.tenant_column`);
  if (tenantColumn === null && tenant === null) {
    throw refusal(`${at} belongs to no tenant. Set its tenant_column, or ${source}.tenant.`);
  }
  return {
    name,
    prefix,
    tenant: tenantColumn === null ? tenant : null,
    tenantColumn,
    ignoreColumns: readColumns(fields.ignore_columns, `${at}.ignore_columns`),
    excludeColumns: readColumns(fields.exclude_columns, `${at}.exclude_columns`),
  };
}

function readSource(name: string, value: unknown, directory: string): SourceConfig {
  const at = `sources.${name.replace(/:\/\/.*/s, "")}`;
  if (!NAME_PATTERN.test(name)) throw refusal(`${at}: a source's name ${NAME_RULE}.`);
  const fields = readMapping(value, at, SOURCE_KEYS);
  const location = read(LOCATION, fields.url, `${at}.url`, directory);
  const schema = readOptional(IDENTIFIER, fields.schema, `${at}.schema`);
  if (schema !== null && location.kind === "sqlite") throw refusal(`${at}.schema is for PostgreSQL. Remove it.`);
  const tenant = readOptional(NAME, fields.tenant, `${at}.tenant`);
  return {
    name,
    ...location,
    schema,
    environment: readOptional(NAME, fields.environment, `${at}.environment`) ?? undefined,
    pollSeconds: read(amount("seconds", "refused", 3600), String(fields.poll_seconds ?? 0.05), `${at}.poll_seconds`),
    tables: Object.entries(readMapping(fields.tables, `${at}.tables`)).map(([table, each]) =>
      readTable(table, each, tenant, at),
    ),
  };
}

/** Reads the config file's `sources`, without connecting to any. Throws a StartupError that names the wrong setting. */
export function readSources({ sources, configDir }: Pick<Settings, "sources" | "configDir">): SourceConfig[] {
  const all = Object.entries(readMapping(sources, "sources")).map(([name, value]) =>
    readSource(name, value, configDir),
  );
  for (const source of all) {
    const first = all.find(({ location, schema }) => location === source.location && schema === source.schema);
    if (first !== source) {
      throw refusal(`sources.${source.name} has the same outbox as sources.${first?.name}. Make them one source.`);
    }
  }
  return all;
}

export type SourceSettings = Pick<Settings, "databaseTimeoutSeconds" | "leaseSeconds" | "caFile">;
