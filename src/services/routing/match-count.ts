import { sql } from "kysely";
import { type Filter, FilterSet, holds } from "../../domain/filter-match.js";
import { pathsIn, quotePath, suggestPath, withoutDataPrefix } from "../../domain/filter-paths.js";
import type { Path } from "../../domain/json/path.js";
import { ITEM_COST, type Steps, spend } from "../../domain/steps.js";
import { formatTime } from "../../domain/time.js";
import { checkFilter } from "../../ingest/compiled-filters.js";
import { mismatchOf } from "../../ingest/route.js";
import { keysInGroups } from "../../ingest/subscriber-rows.js";
import type { Context } from "../../runtime/context.js";
import { inSlices } from "../../runtime/slices.js";
import type { MatchCount, MatchCountInput, UnknownPath } from "../../schemas/routing.js";
import type { Db } from "../../store/store.js";
import type { TenantCaller } from "../auth/caller.js";
import { chooseEnvironment } from "../endpoints/rules.js";
import { recentEvents } from "../logs/event-search.js";
import { PART_BYTES } from "../reading/parts.js";
import { ROWS_PER_SLICE } from "../reading/slices.js";

// Tries an endpoint's unsaved rules on recent events, for an editor that shows the result as the user types.

const MAX_UNKNOWN_PATHS = 20;
/** Keeps a list of keys far below the databases' limits on parameters. */
const MAX_KEYS_PER_LOAD = 500;

/** An event or a catalog example, before its data is loaded. */
interface Sample {
  key: number;
  type: string;
  size: number;
}

/** Goes through the samples while the data of the subscribed ones fits in `maxBytes`. The first always fits. */
function* choose(
  samples: Sample[],
  rules: Parameters<typeof mismatchOf>[0],
  maxBytes: number,
): Steps<{ examined: number; subscribed: Sample[] }> {
  const subscribed: Sample[] = [];
  let examined = 0;
  let bytes = 0;
  for (const sample of samples) {
    if (spend(ITEM_COST + (rules.events.length * ITEM_COST) / 8)) yield;
    if (!mismatchOf(rules, { environment: rules.environment, type: sample.type })) {
      bytes += sample.size;
      if (bytes > maxBytes && subscribed.length > 0) break;
      subscribed.push(sample);
    }
    examined++;
  }
  return { examined, subscribed };
}

async function load(samples: Sample[], read: (keys: number[]) => Promise<Buffer[]>): Promise<Buffer[]> {
  const sized = samples.map(({ key, size }) => ({ key, size: Math.max(size, PART_BYTES / MAX_KEYS_PER_LOAD) }));
  const loaded: Buffer[] = [];
  for (const keys of keysInGroups(sized, PART_BYTES)) loaded.push(...(await read(keys)));
  return loaded;
}

async function readEvents(db: Db, keys: number[]): Promise<Buffer[]> {
  const rows = await db.selectFrom("events").select("data").where("seq", "in", keys).orderBy("seq", "desc").execute();
  return rows.map(({ data }) => data);
}

function listExamples(db: Db): Promise<Sample[]> {
  const size = sql<number>`octet_length(example)`;
  const types = db.selectFrom("event_types").select(["key", "name as type", size.as("size")]);
  return types.where(size, ">", 0).orderBy("key", "desc").limit(ROWS_PER_SLICE).execute();
}

async function readExamples(db: Db, keys: number[]): Promise<Buffer[]> {
  const rows = await db.selectFrom("event_types").select("example").where("key", "in", keys).execute();
  return rows.flatMap(({ example }) => (example === null ? [] : Buffer.from(example)));
}

/** Counts the documents that match the filter, and removes from `unseen` each path that one of them has. */
function* tryFilter(filter: Filter, documents: Buffer[], unseen: Set<Path>): Steps<number> {
  const set = new FilterSet([filter]);
  let matched = 0;
  for (const data of documents) {
    yield* set.walk(data, [filter], function* (_filters, found) {
      for (const path of found.keys()) unseen.delete(path);
      if (yield* holds(filter.condition, found)) matched++;
    });
  }
  return matched;
}

function* describeUnseen(unseen: Set<Path>, documents: Buffer[]): Steps<UnknownPath[]> {
  const known = yield* pathsIn(documents);
  const described = new Map<string, UnknownPath>();
  for (const steps of unseen) {
    if (described.size === MAX_UNKNOWN_PATHS) break;
    // With nothing to compare with, only a path that starts at the envelope is suspect.
    if (documents.length === 0 && !withoutDataPrefix(steps)) continue;
    const path = quotePath(steps);
    if (described.has(path)) continue;
    const suggestion = yield* suggestPath(steps, known);
    described.set(path, { path, suggestion: suggestion && quotePath(suggestion) });
  }
  return [...described.values()];
}

export async function countMatches(
  { store, profiles, settings: { limits } }: Context,
  caller: TenantCaller,
  input: MatchCountInput,
): Promise<MatchCount> {
  const db = store.reader;
  const run = <T>(steps: Steps<T>): Promise<T> => inSlices(caller.tenant.id, steps);
  const environment = chooseEnvironment(caller, input.environment);
  const rules = { environment, events: input.events ?? ["*"], profile: profiles.get(caller.tenant.profile) };
  const filter = input.filter ? await run(checkFilter(input.filter.text, limits)) : null;
  const recent = await recentEvents(db, caller, environment, limits.match_count_events);
  const { examined, subscribed } = await run(choose(recent, rules, filter ? limits.match_count_bytes : Infinity));
  const oldest = recent[examined - 1];
  const counts = { examined, subscribed: subscribed.length, since: oldest ? formatTime(oldest.created_at) : null };
  if (!filter) return { ...counts, matched: subscribed.length, unknown_paths: [] };

  const unseen = new Set(filter.paths.filter((path) => path.length > 0));
  const events = await load(subscribed, (keys) => readEvents(db, keys));
  const matched = await run(tryFilter(filter, events, unseen));
  if (unseen.size === 0) return { ...counts, matched, unknown_paths: [] };

  const catalog = await run(choose(await listExamples(db), rules, limits.match_count_bytes));
  const examples = await load(catalog.subscribed, (keys) => readExamples(db, keys));
  await run(tryFilter(filter, examples, unseen));
  return { ...counts, matched, unknown_paths: await run(describeUnseen(unseen, [...examples, ...events])) };
}
