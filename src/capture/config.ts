import { databaseUrl } from "../config/address-parsers.js";
import { amount, matching, type Parser, path } from "../config/parsers.js";
import type { Settings } from "../config/settings.js";
import { suggest } from "../config/suggest.js";
import { refusal } from "../config/text-file.js";
import { NAME_PATTERN, NAME_RULE } from "../domain/names.js";

export interface TableConfig {
  /** As the config file spells it. */
  name: string;
  /** Its events are `<prefix>.insert`, `.update` and `.delete`. */
  prefix: string;
  /** Exactly one of these two is set. */
  tenant: string | null;
  tenantColumn: string | null;
  ignoreColumns: string[];
  excludeColumns: string[];
}

export interface SourceConfig {
  name: string;
  kind: "postgres" | "sqlite";
  /** A URL, which may hold a password, or an absolute path. */
  location: string;
  /** Of the outbox, on PostgreSQL. Null leaves it to the search path. */
  schema: string | null;
  environment: string | undefined;
  pollSeconds: number;
  tables: TableConfig[];
}

const SOURCE_KEYS = ["url", "schema", "tenant", "environment", "poll_seconds", "tables"];
const TABLE_KEYS = ["tenant_column", "ignore_columns", "exclude_columns", "event_prefix"];
const MAX_PREFIX = 128 - ".insert".length;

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

function mapping(value: unknown, at: string, known?: string[]): Record<string, unknown> {
  if (value === undefined || value === null) return {};
  if (typeof value !== "object" || Array.isArray(value))
    throw refusal(`${at} must hold lines of the form "name: value".`);
  const unknown = known && Object.keys(value).find((key) => !known.includes(key));
  if (!known || unknown === undefined) return value as Record<string, unknown>;
  // `url:postgres://…` with no space is read as one long key, password and all.
  const key = unknown.replace(/[:=\s].*/s, "").slice(0, 100);
  const hint = suggest(key, known);
  throw refusal(`${at}: "${key}" is not a setting. ${hint.endsWith("?") ? hint : `It takes ${known.join(", ")}.`}`);
}

/** The value is never quoted: it may be a URL with a password. */
function read<T>(parser: Parser<T>, value: unknown, at: string, directory = "."): T {
  const parsed = typeof value === "string" ? parser.parse(value.trim(), directory) : undefined;
  if (parsed !== undefined) return parsed;
  // YAML has already made 7 of `007`, which would name another tenant.
  if (typeof value === "number" || typeof value === "boolean") throw refusal(`${at} must be text. Put it in quotes.`);
  throw refusal(
    `${at} is ${value === undefined || value === null ? "missing" : "not valid"}. It takes ${parser.takes}.`,
  );
}

function optional<T>(parser: Parser<T>, value: unknown, at: string): T | null {
  return value === undefined || value === null ? null : read(parser, value, at);
}

function columns(value: unknown, at: string): string[] {
  return [...new Set([value ?? []].flat().map((each) => read(IDENTIFIER, each, at)))];
}

function readTable(name: string, value: unknown, tenant: string | null, source: string): TableConfig {
  const at = `${source}.tables.${name}`;
  if (!IDENTIFIER.parse(name, ".")) throw refusal(`${at} is not a table's name.`);
  const fields = mapping(value, at, TABLE_KEYS);
  const prefix = optional(NAME, fields.event_prefix, `${at}.event_prefix`) ?? name;
  if (!NAME_PATTERN.test(prefix) || prefix.length > MAX_PREFIX) {
    const takes = NAME.takes.replace("128", String(MAX_PREFIX));
    throw refusal(`${at}: "${prefix}.insert" cannot be an event type. Set event_prefix to ${takes}.`);
  }
  const tenantColumn = optional(IDENTIFIER, fields.tenant_column, `${at}.tenant_column`);
  if (tenantColumn === null && tenant === null) {
    throw refusal(`${at} belongs to no tenant. Set its tenant_column, or ${source}.tenant.`);
  }
  return {
    name,
    prefix,
    tenant: tenantColumn === null ? tenant : null,
    tenantColumn,
    ignoreColumns: columns(fields.ignore_columns, `${at}.ignore_columns`),
    excludeColumns: columns(fields.exclude_columns, `${at}.exclude_columns`),
  };
}

function readSource(name: string, value: unknown, directory: string): SourceConfig {
  const at = `sources.${name.replace(/:\/\/.*/s, "")}`;
  if (!NAME_PATTERN.test(name)) throw refusal(`${at}: a source's name ${NAME_RULE}.`);
  const fields = mapping(value, at, SOURCE_KEYS);
  const place = read(LOCATION, fields.url, `${at}.url`, directory);
  const schema = optional(IDENTIFIER, fields.schema, `${at}.schema`);
  if (schema !== null && place.kind === "sqlite") throw refusal(`${at}.schema is for PostgreSQL. Remove it.`);
  const tenant = optional(NAME, fields.tenant, `${at}.tenant`);
  return {
    name,
    ...place,
    schema,
    environment: optional(NAME, fields.environment, `${at}.environment`) ?? undefined,
    pollSeconds: read(amount("seconds", "refused", 3600), String(fields.poll_seconds ?? 0.05), `${at}.poll_seconds`),
    tables: Object.entries(mapping(fields.tables, `${at}.tables`)).map(([table, each]) =>
      readTable(table, each, tenant, at),
    ),
  };
}

/** Checks the config file's `sources` without contacting any, or throws a StartupError that names the place. */
export function readSources({ sources, configDir }: Pick<Settings, "sources" | "configDir">): SourceConfig[] {
  const all = Object.entries(mapping(sources, "sources")).map(([name, value]) => readSource(name, value, configDir));
  for (const source of all) {
    const first = all.find(({ location, schema }) => location === source.location && schema === source.schema);
    if (first !== source) {
      throw refusal(`sources.${source.name} has the same outbox as sources.${first?.name}. Make them one source.`);
    }
  }
  return all;
}

export type SourceSettings = Pick<Settings, "databaseTimeoutSeconds" | "leaseSeconds" | "caFile">;
