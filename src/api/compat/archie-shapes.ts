import Type, { type Static } from "typebox";
import { EVENT_TYPE_PATTERN } from "../../domain/names.js";
import type { Delivery } from "../../schemas/deliveries.js";
import { type Endpoint, EndpointInput, type EndpointPatch } from "../../schemas/endpoints.js";

/*
 * Converts between Archie's webhooks and our endpoints. An Archie webhook watches operations on one table: the table
 * `orders` with the events `INSERT` and `DELETE` is the subscriptions `orders.insert` and `orders.delete`.
 */

const OPERATIONS = ["INSERT", "UPDATE", "DELETE"] as const;
const closed = { additionalProperties: false };
const { url, filter, select } = EndpointInput.properties;

export const WebhookInput = Type.Object(
  {
    projectId: Type.Optional(Type.String()),
    environment: Type.Optional(Type.String()),
    table: Type.String({ pattern: EVENT_TYPE_PATTERN.source, maxLength: 128 - ".insert".length }),
    events: Type.Array(Type.Enum(OPERATIONS), { minItems: 1, maxItems: 20 }),
    url,
    secret: Type.String({ maxLength: 1024 }),
    active: Type.Optional(Type.Boolean()),
    filter,
    select,
  },
  closed,
);

export const WebhookPatch = Type.Partial(WebhookInput, closed);
export type WebhookPatch = Static<typeof WebhookPatch>;

/** Archie has no such parameter. It pages through more dead letters than one answer holds. */
export const WebhookQuery = Type.Object({ cursor: Type.Optional(Type.String({ maxLength: 200 })) });

interface Watched {
  table: string;
  events: string[];
}

export function toSubscriptions({ table, events }: Watched): string[] {
  return events.map((operation) => `${table}.${operation.toLowerCase()}`);
}

/** Whether a prefix subscription covers this table, as `shop:*` covers `shop:orders`. */
function underPrefix(table: string, subscribed: ReadonlySet<string>): boolean {
  for (let colon = table.indexOf(":"); colon >= 0; colon = table.indexOf(":", colon + 1)) {
    if (subscribed.has(`${table.slice(0, colon)}:*`)) return true;
  }
  return false;
}

/**
 * The table and operations that an endpoint's subscriptions amount to. The table is `*` if there are several, which is
 * possible for an endpoint that was edited through the native API.
 */
export function watchedBy({ events }: Pick<Endpoint, "events">): Watched {
  const tables = new Set(events.map((each) => (each.includes(".") ? each.slice(0, each.lastIndexOf(".")) : "*")));
  // An endpoint may have 1,000 subscriptions, so prefixes are looked up in a set instead of compared with each table.
  const prefixes = new Set(events.filter((each) => each.endsWith(":*")));
  const watchesAll =
    events.some((each) => each === "*" || each.endsWith(".*")) ||
    (prefixes.size > 0 && [...tables].some((table) => underPrefix(table, prefixes)));
  const watches = (operation: string): boolean =>
    watchesAll || events.some((each) => each.endsWith(`.${operation.toLowerCase()}`));
  return { table: tables.size === 1 ? [...tables].join() : "*", events: OPERATIONS.filter(watches) };
}

/** Converts every field except `table` and `events`, which `toSubscriptions` converts. */
export function toEndpointFields({
  projectId,
  environment,
  table,
  events,
  active,
  ...same
}: WebhookPatch): EndpointPatch {
  return active === undefined ? same : { ...same, status: active ? "active" : "paused" };
}

export function webhookView(endpoint: Endpoint): object {
  return {
    id: endpoint.id,
    projectId: endpoint.tenant,
    environment: endpoint.environment,
    ...watchedBy(endpoint),
    url: endpoint.url,
    active: endpoint.status === "active",
    filter: endpoint.filter,
    select: endpoint.select,
    createdAt: endpoint.created_at,
    updatedAt: endpoint.updated_at,
  };
}

export function webhookDeliveryView(delivery: Delivery): object {
  return {
    id: delivery.id.replace(/^dlv_/, "del_"),
    eventId: delivery.event_id,
    status: delivery.status === "dead" ? "dead_letter" : delivery.status,
    httpStatus: delivery.http_status,
    attempts: delivery.attempt_count,
    createdAt: delivery.created_at,
  };
}
