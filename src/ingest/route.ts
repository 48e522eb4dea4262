import type { TenantView, WebhookEvent } from "../domain/event.js";
import type { Filter, FilterSet } from "../domain/filter-match.js";
import { DEFAULT_ENVIRONMENT, subscribes } from "../domain/names.js";
import { notFound, unavailable } from "../domain/problem.js";
import { ITEM_COST, type Steps, spend } from "../domain/steps.js";
import type { Profile } from "../profiles/profile.js";
import type { PublishInput } from "../runtime/publisher.js";
import type { NewEvent } from "../store/batch.js";

/** An endpoint, as routing needs it. */
export interface Subscriber {
  key: number;
  /** The endpoint's id and version. While both are unchanged, the endpoint need not be read again. */
  id: string;
  version: number;
  environment: string;
  events: string[];
  filter: Filter | null;
  /** Undefined if this node's config file lacks the endpoint's profile, which another node may have. */
  profile: Profile | undefined;
  /** The length of its subscriptions and filter as text, by which the cache estimates its memory. */
  size: number;
}

/** All that is needed to route a tenant's events, as of one version of the tenant. */
export interface Routing {
  tenant: TenantView;
  key: number;
  version: number;
  profile: Profile | undefined;
  /** Includes paused and disabled endpoints: they get deliveries too, which wait. */
  subscribers: Subscriber[];
  /** The subscribers' filters. */
  filters: FilterSet;
  /** The event types whose schema is enforced. */
  enforced: ReadonlySet<string>;
}

function requireProfile(profile: Profile | undefined): Profile {
  if (profile) return profile;
  throw unavailable("profile_missing", "This tenant uses a profile that is not in this node's config file.");
}

export type Mismatch = "other_environment" | "not_subscribed" | "type_not_accepted";

/**
 * The first rule, apart from its filter, by which an endpoint does not get an event. Null if there is none. Throws a
 * 503 Problem if the answer depends on a profile that this node lacks.
 */
export function mismatchOf(
  { environment, events, profile }: Pick<Subscriber, "environment" | "events" | "profile">,
  event: Pick<WebhookEvent, "environment" | "type">,
): Mismatch | null {
  if (environment !== event.environment) return "other_environment";
  if (!subscribes(events, event.type)) return "not_subscribed";
  return requireProfile(profile).accepts(event.type) ? null : "type_not_accepted";
}

export function requireTenant(
  routing: Routing | undefined,
  input: Pick<PublishInput, "tenant" | "tenantKey">,
): Routing {
  if (routing && (input.tenantKey ?? routing.key) === routing.key) return routing;
  throw notFound("The tenant");
}

/** Fills in an event's defaults, and gives it its id. Throws a Problem if the tenant's profile refuses it. */
export function* identify(
  input: PublishInput,
  routing: Pick<Routing, "tenant" | "profile">,
  now: number,
): Steps<WebhookEvent> {
  const draft = {
    id: input.id,
    type: input.type,
    environment: input.environment ?? DEFAULT_ENVIRONMENT,
    occurredAt: input.occurredAt ?? now,
    attributes: input.attributes ?? null,
    data: input.data,
    test: false,
  };
  const event = requireProfile(routing.profile).identify(draft, routing.tenant, now);
  if (input.traceparent !== undefined) event.traceparent = input.traceparent;
  const hashed = input.id === undefined && routing.profile?.definition.event_id === "{content_hash}";
  if (spend(4 * ITEM_COST + (hashed ? event.data.length : 0))) yield;
  return event;
}

/**
 * Gives an event its id and picks the endpoints that will receive it. Returns the row to store, or throws a Problem.
 */
export function* route(input: PublishInput, routing: Routing, now: number): Steps<NewEvent> {
  const event = yield* identify(input, routing, now);
  let chosen: Subscriber[] = [];
  const filters: Filter[] = [];
  for (const subscriber of routing.subscribers) {
    const { events, filter } = subscriber;
    if (spend((events.length * ITEM_COST) / 8)) yield;
    if (mismatchOf(subscriber, event)) continue;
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
