import { type Filter, FilterSet } from "../../domain/filter-match.js";
import { ITEM_COST, type Steps, spend } from "../../domain/steps.js";
import { storedFilter } from "../../ingest/compiled-filters.js";
import { mismatchOf } from "../../ingest/route.js";
import { keysInGroups } from "../../ingest/subscriber-rows.js";
import type { Profiles } from "../../profiles/profile.js";
import type { Context } from "../../runtime/context.js";
import { inSlices } from "../../runtime/slices.js";
import { inList } from "../../store/in-list.js";
import type { EndpointRow } from "../endpoints/rows.js";

/** An event of the endpoint's environment. `size` is that of its data. */
export interface Candidate {
  seq: number;
  type: string;
  size: number;
}

type Rules = Pick<EndpointRow, "environment" | "events" | "filter" | "profile">;

/** The most payload that one statement reads, unless one event is larger. */
const BYTES_PER_READ = 512 * 1024;

function* subscribedTo(profiles: Profiles, endpoint: Rules, candidates: Candidate[]): Steps<Candidate[]> {
  const { environment } = endpoint;
  const subscriber = { environment, events: JSON.parse(endpoint.events), profile: profiles.get(endpoint.profile) };
  const types = new Set<string>();
  for (const type of new Set(candidates.map((event) => event.type))) {
    if (!mismatchOf(subscriber, { environment, type })) types.add(type);
    if (spend(ITEM_COST + endpoint.events.length)) yield;
  }
  return candidates.filter((event) => types.has(event.type));
}

function* passing(filter: Filter, events: { seq: number; data: Buffer }[]): Steps<number[]> {
  const filters = new FilterSet([filter]);
  const seqs: number[] = [];
  for (const { seq, data } of events) {
    if ((yield* filters.matching(data, [filter])).size > 0) seqs.push(seq);
    if (spend(4 * ITEM_COST)) yield;
  }
  return seqs;
}

/** Resolves to the `seq` of each candidate that the router would give to the endpoint if it were published now. */
export async function matchingEvents(
  { store, profiles }: Pick<Context, "store" | "profiles">,
  { tenantId, endpoint }: { tenantId: string; endpoint: Rules },
  candidates: Candidate[],
): Promise<number[]> {
  if (candidates.length === 0) return [];
  const subscribed = await inSlices(tenantId, subscribedTo(profiles, endpoint, candidates));
  if (endpoint.filter === null) return subscribed.map((event) => event.seq);

  const filter = await inSlices(tenantId, storedFilter(endpoint.filter));
  const sizes = subscribed.map(({ seq, size }) => ({ key: seq, size }));
  const matching: number[] = [];
  for (const seqs of keysInGroups(sizes, BYTES_PER_READ)) {
    const events = store.reader
      .selectFrom("events")
      .select(["seq", "data"])
      .where(inList(store, "seq", seqs));
    matching.push(...(await inSlices(tenantId, passing(filter, await events.execute()))));
  }
  return matching;
}
