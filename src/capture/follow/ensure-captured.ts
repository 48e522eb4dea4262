import { DEFAULT_ENVIRONMENT } from "../../domain/names.js";
import { invalid, Problem, unavailable } from "../../domain/problem.js";
import type { TableSubscription } from "../../runtime/table-subscription.js";
import type { SourceConfig, TableSettings } from "../config.js";
import type { Follower } from "./follower.js";

const MAX_WAIT_SECONDS = 10;

export interface FollowedSource {
  config: SourceConfig;
  /** Undefined if the source does not follow its schema. */
  follower: Follower | undefined;
}

/** Whether a table with these settings can have events for the tenant. One with a tenant column serves all tenants. */
function serves({ tenant, tenantColumn }: TableSettings, wanted: TableSubscription): boolean {
  return tenantColumn !== null || tenant === wanted.tenant;
}

function isOwn(
  { tables, otherTables, environment = DEFAULT_ENVIRONMENT }: SourceConfig,
  wanted: TableSubscription,
): boolean {
  if ((wanted.environment ?? environment) !== environment) return false;
  return [...tables, otherTables].some((settings) => settings !== null && serves(settings, wanted));
}

/** Whether the source's settings alone allow that it has this table for the tenant. */
function mayHave({ tables, otherTables }: SourceConfig, table: string, wanted: TableSubscription): boolean {
  if (otherTables !== null && serves(otherTables, wanted)) return true;
  return tables.some((named) => named.prefix === table && serves(named, wanted));
}

/** The error for a tenant. The cause may name the operator's hosts and roles, so only the follower logs it. */
function notCaptured(): Problem {
  const message =
    "The table cannot be watched just now, because its database is busy, is down or refuses the change. Nothing was stored. Try again later.";
  return unavailable("table_not_captured", message);
}

/** Resolves to the wanted tables that the source has, once they are captured. */
async function captureIn(
  { config, follower }: FollowedSource,
  wanted: TableSubscription,
  signal: AbortSignal,
): Promise<string[]> {
  const possible = new Set(wanted.tables.filter((table) => mayHave(config, table, wanted)));
  if (!follower || possible.size === 0) return [...possible];
  try {
    const found = await follower.capture((table) => possible.has(table.prefix) && serves(table, wanted), signal);
    return found.map(({ prefix }) => prefix);
  } catch (error) {
    throw error instanceof Problem ? notCaptured() : error;
  }
}

/**
 * Resolves once the tables are captured in each of the tenant's sources that follows its schema. Without such a source
 * it does nothing. Other tenants' sources are never asked, so their tables look the same as tables that do not exist.
 */
export async function ensureCaptured(sources: FollowedSource[], wanted: TableSubscription): Promise<void> {
  const own = sources.filter(({ config }) => isOwn(config, wanted));
  if (!own.some(({ follower }) => follower)) return;

  const waiting = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  // A query of a source that has gone silent can take longer than this, so the limit does not rely on the follower.
  const timeout = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(notCaptured()), MAX_WAIT_SECONDS * 1000);
  });
  try {
    const found = await Promise.race([
      Promise.all(own.map((each) => captureIn(each, wanted, waiting.signal))),
      timeout,
    ]);
    const missing = wanted.tables.find((table) => !found.some((tables) => tables.includes(table)));
    if (wanted.mustExist && missing !== undefined) {
      throw invalid("table", `there is no table "${missing}" that can be watched`);
    }
  } finally {
    clearTimeout(timer);
    waiting.abort();
  }
}
