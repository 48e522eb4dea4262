import type { TenantView, WebhookEvent } from "../domain/event.js";
import type { Filter } from "../domain/filter.js";
import { DEFAULT_ENVIRONMENT, subscribes } from "../domain/names.js";
import { notFound, Problem, unavailable } from "../domain/problem.js";
import type { Profile } from "../profiles/profile.js";
import type { NewEvent } from "../store/batch.js";
import type { EventSchema } from "./event-schema.js";
import type { PublishInput } from "./publisher.js";

export interface Subscriber {
  key: number;
  environment: string;
  events: string[];
  filter: Filter | null;
  /** Undefined while this node's config lacks a profile that another node has. */
  profile: Profile | undefined;
}

/** A tenant as it was at one version. */
export interface Routing {
  tenant: TenantView;
  key: number;
  version: number;
  profile: Profile | undefined;
  /** Paused and disabled endpoints are here too: their deliveries wait. */
  subscribers: Subscriber[];
  /** The types whose schema is enforced. */
  enforced: ReadonlySet<string>;
}

function wants({ environment, events, filter, profile }: Subscriber, event: WebhookEvent): boolean {
  if (environment !== event.environment || !subscribes(events, event.type)) return false;
  return known(profile).accepts(event.type) && (!filter || filter(event.data));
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
export function route(input: PublishInput, routing: Routing, schema: EventSchema | undefined, now: number): NewEvent {
  const errors = schema?.(input.data) ?? [];
  if (errors[0]) {
    const message = `${errors[0].path}: ${errors[0].message}, by the schema of ${input.type}`;
    throw new Problem(422, "schema_violation", message, { errors });
  }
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
  const endpointKeys: number[] = [];
  for (const subscriber of routing.subscribers) if (wants(subscriber, event)) endpointKeys.push(subscriber.key);
  const idempotencyKey = input.id === undefined ? (input.idempotencyKey ?? null) : null;
  return {
    tenantKey: routing.key,
    tenantVersion: routing.version,
    event,
    idempotencyKey,
    createdAt: now,
    endpointKeys,
    chained: input.chain !== undefined,
  };
}
