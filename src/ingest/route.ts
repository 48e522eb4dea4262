import type { TenantView } from "../domain/event.js";
import type { Filter, FilterSet } from "../domain/filter-match.js";
import { DEFAULT_ENVIRONMENT, subscribes } from "../domain/names.js";
import { notFound, unavailable } from "../domain/problem.js";
import { ITEM_COST, type Steps, spend } from "../domain/steps.js";
import type { Profile } from "../profiles/profile.js";
import type { PublishInput } from "../runtime/publisher.js";
import type { NewEvent } from "../store/batch.js";

export interface Subscriber {
  key: number;
  /** The endpoint's id and version. While both are the same, it need not be read again. */
  id: string;
  version: number;
  environment: string;
  events: string[];
  filter: Filter | null;
  /** Undefined while this node's config lacks a profile that another node has. */
  profile: Profile | undefined;
  /** The size of its subscriptions and filter as text. */
  size: number;
}

/** A tenant as it was at one version. */
export interface Routing {
  tenant: TenantView;
  key: number;
  version: number;
  profile: Profile | undefined;
  /** Paused and disabled endpoints are here too: their deliveries wait. */
  subscribers: Subscriber[];
  /** The subscribers' filters. */
  filters: FilterSet;
  /** The types whose schema is enforced. */
  enforced: ReadonlySet<string>;
}

function known(profile: Profile | undefined): Profile {
  if (profile) return profile;
  throw unavailable("profile_missing", "This tenant uses a profile that is not in this node's config file.");
}

export function requireTenant(
  routing: Routing | undefined,
  input: Pick<PublishInput, "tenant" | "tenantKey">,
): Routing {
  if (routing && (input.tenantKey ?? routing.key) === routing.key) return routing;
  throw notFound("The tenant");
}

/** Gives the event its id and picks its endpoints, or throws a Problem. */
export function* route(input: PublishInput, routing: Routing, now: number): Steps<NewEvent> {
  const draft = {
    id: input.id,
    type: input.type,
    environment: input.environment ?? DEFAULT_ENVIRONMENT,
    occurredAt: input.occurredAt ?? now,
    attributes: input.attributes ?? null,
    data: input.data,
    test: false,
  };
  const event = known(routing.profile).identify(draft, routing.tenant, now);
  const hashed = input.id === undefined && routing.profile?.definition.event_id === "{content_hash}";
  if (spend(4 * ITEM_COST + (hashed ? event.data.length : 0))) yield;

  let chosen: Subscriber[] = [];
  const filters: Filter[] = [];
  for (const subscriber of routing.subscribers) {
    const { environment, events, profile, filter } = subscriber;
    if (spend((events.length * ITEM_COST) / 8)) yield;
    if (environment !== event.environment || !subscribes(events, event.type)) continue;
    if (!known(profile).accepts(event.type)) continue;
    chosen.push(subscriber);
    if (filter) filters.push(filter);
  }
  if (filters.length > 0) {
    const matching = yield* routing.filters.matching(event.data, filters);
    chosen = chosen.filter(({ filter }) => !filter || matching.has(filter));
  }
  return {
    tenantKey: routing.key,
    tenantVersion: routing.version,
    event,
    idempotencyKey: input.id === undefined ? (input.idempotencyKey ?? null) : null,
    createdAt: now,
    endpointKeys: chosen.map(({ key }) => key),
    chained: input.chain !== undefined,
  };
}
