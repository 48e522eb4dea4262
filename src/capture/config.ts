import { databaseUrl } from "../config/address-parsers.js";
import { amount, matching, type Parser, path } from "../config/parsers.js";
import type { Settings } from "../config/settings.js";
import { suggest } from "../config/suggest.js";
import { refusal } from "../config/text-file.js";
import { EVENT_TYPE_PATTERN, NAME_PATTERN, NAME_RULE } from "../domain/names.js";

/*
 * Reads and checks the `sources` section of the config file. A source is an application's database that has an outbox.
 */

export interface TableSettings {
  /** The tenant of all the table's events. For one table, exactly one of `tenant` and `tenantColumn` is set. */
  tenant: string | null;
  /** The column that holds each row's tenant. */
  tenantColumn: string | null;
  /** Columns that are in the event's data, but whose change alone causes no event. */
  ignoreColumns: string[];
  /** Columns that are left out of events altogether. */
  excludeColumns: string[];
}

export interface TableConfig extends TableSettings {
  /** The table's name, as the config file spells it. */
  name: string;
  /** The table's event types are `<prefix>.insert`, `<prefix>.update` and `<prefix>.delete`. */
  prefix: string;
  /** The settings come from the entry "*", so the table need not have the columns that they name. */
  wildcard: boolean;
  /** The `tenant_column` of "*", if this table does not have it yet. */
  awaitedTenantColumn?: string;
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
  /** The server installs the triggers itself, as tables and columns appear. */
  followSchema: boolean;
  /** The tables that are named. */
  tables: TableConfig[];
  /** The entry "*", for every table that is not named. Its `tenant` is for the tables that lack its `tenantColumn`. */
  otherTables: TableSettings | null;
  /** The tables that are set to `false`, which "*" leaves out. */
  skippedTables: string[];
}

const SOURCE_KEYS = ["url", "schema", "tenant", "environment", "poll_seconds", "follow_schema", "tables"];
const WILDCARD_KEYS = ["tenant_column", "ignore_columns", "exclude_columns"];
const TABLE_KEYS = [...WILDCARD_KEYS, "event_prefix"];
const WILDCARD = "*";

/** Whether `<prefix>.insert`, `<prefix>.update` and `<prefix>.delete` are valid event types. */
export function isEventPrefix(prefix: string): boolean {
  return EVENT_TYPE_PATTERN.test(`${prefix}.insert`);
}

const PREFIX: Parser<string> = {
  takes: "1 to 121 letters, digits or _ - . : that start with a letter, a digit or _",
  parse: (text) => (isEventPrefix(text) ? text : undefined),
};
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

/** A variable such as `${FOLLOW}` gives text, so the words are accepted in quotes too. */
function readSwitch(value: unknown, at: string): boolean {
  if (value === true || value === "true") return true;
  if (value === undefined || value === null || value === false || value === "false") return false;
  throw refusal(`${at} is not valid. It takes true or false.`);
}

function readSettingsOfTable(
  fields: Record<string, unknown>,
  tenant: string | null,
  at: string,
  source: string,
): TableSettings {
  const tenantColumn = readOptional(IDENTIFIER, fields.tenant_column, `${at}.tenant_column`);
  if (tenantColumn === null && tenant === null) {
    throw refusal(`${at} belongs to no tenant. Set its tenant_column, or ${source}.tenant.`);
  }
  return {
    tenant,
    tenantColumn,
    ignoreColumns: readColumns(fields.ignore_columns, `${at}.ignore_columns`),
    excludeColumns: readColumns(fields.exclude_columns, `${at}.exclude_columns`),
  };
}

function readTable(name: string, value: unknown, tenant: string | null, source: string): TableConfig {
  const at = `${source}.tables.${name}`;
  if (!IDENTIFIER.parse(name, ".")) throw refusal(`${at} is not a table's name.`);
  if (value === true) throw refusal(`${at} is not valid. Give {} to capture the table, or false to leave it out.`);
  const fields = readMapping(value, at, TABLE_KEYS);
  const prefix = readOptional(PREFIX, fields.event_prefix, `${at}.event_prefix`) ?? name;
  if (!isEventPrefix(prefix)) {
    throw refusal(`${at}: "${prefix}.insert" cannot be an event type. Set event_prefix to ${PREFIX.takes}.`);
  }
  const settings = readSettingsOfTable(fields, tenant, at, source);
  return { ...settings, name, prefix, tenant: settings.tenantColumn === null ? tenant : null, wildcard: false };
}

function readWildcard(value: unknown, tenant: string | null, source: string): TableSettings {
  const at = `${source}.tables."${WILDCARD}"`;
  const settings = readSettingsOfTable(readMapping(value, at, WILDCARD_KEYS), tenant, at, source);
  if (settings.tenantColumn !== null && settings.excludeColumns.includes(settings.tenantColumn)) {
    throw refusal(`${at}: "${settings.tenantColumn}" cannot be excluded, since it is the tenant_column.`);
  }
  return settings;
}

function readTables(
  value: unknown,
  tenant: string | null,
  source: string,
): Pick<SourceConfig, "tables" | "otherTables" | "skippedTables"> {
  const entries = Object.entries(readMapping(value, `${source}.tables`));
  const captured = entries.filter(([, each]) => each !== false);
  const wildcard = captured.find(([name]) => name === WILDCARD);
  return {
    tables: captured.filter((entry) => entry !== wildcard).map(([name, each]) => readTable(name, each, tenant, source)),
    otherTables: wildcard ? readWildcard(wildcard[1], tenant, source) : null,
    skippedTables: entries.filter(([, each]) => each === false).map(([name]) => name),
  };
}

/** Reads one source's settings. A relative path starts from `directory`. Throws a StartupError that names the setting. */
export function readSource(name: string, value: unknown, directory: string): SourceConfig {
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
    followSchema: readSwitch(fields.follow_schema, `${at}.follow_schema`),
    ...readTables(fields.tables, tenant, at),
  };
}

/** Throws a StartupError if two sources have the same outbox. It names the later one first. */
export function checkOutboxesDiffer(all: SourceConfig[]): void {
  for (const source of all) {
    const first = all.find(({ location, schema }) => location === source.location && schema === source.schema);
    if (first !== source) {
      throw refusal(`sources.${source.name} has the same outbox as sources.${first?.name}. Make them one source.`);
    }
  }
}

/** Reads the config file's `sources`, without connecting to any. Throws a StartupError that names the wrong setting. */
export function readSources({ sources, configDir }: Pick<Settings, "sources" | "configDir">): SourceConfig[] {
  const all = Object.entries(readMapping(sources, "sources")).map(([name, value]) =>
    readSource(name, value, configDir),
  );
  checkOutboxesDiffer(all);
  return all;
}

export type SourceSettings = Pick<Settings, "databaseTimeoutSeconds" | "leaseSeconds" | "caFile">;
