import type { ClientOptions } from "./options.js";
import {
  type ApiKeys,
  apiKeys,
  type PortalTokens,
  portalTokens,
  type SigningKeys,
  signingKeys,
} from "./resources/credentials.js";
import { type Deliveries, deliveries } from "./resources/deliveries.js";
import { type Endpoints, endpoints } from "./resources/endpoints.js";
import { type EventTypes, eventTypes } from "./resources/event-types.js";
import { type Events, events } from "./resources/events.js";
import { type Installation, installation } from "./resources/installation.js";
import { type Sources, sources } from "./resources/sources.js";
import { type Tasks, tasks } from "./resources/tasks.js";
import { type Tenants, tenants } from "./resources/tenants.js";
import { createCall } from "./transport.js";

export interface Client extends Installation {
  tenants: Tenants;
  endpoints: Endpoints;
  events: Events;
  deliveries: Deliveries;
  tasks: Tasks;
  eventTypes: EventTypes;
  apiKeys: ApiKeys;
  portalTokens: PortalTokens;
  signingKeys: SigningKeys;
  sources: Sources;
}

/**
 * Creates an API client. It opens no connection of its own, so it needs no closing. Invalid options throw a TypeError.
 */
export function createClient(options: ClientOptions): Client {
  const call = createCall(options);
  return {
    ...installation(call),
    tenants: tenants(call),
    endpoints: endpoints(call),
    events: events(call),
    deliveries: deliveries(call),
    tasks: tasks(call),
    eventTypes: eventTypes(call),
    apiKeys: apiKeys(call),
    portalTokens: portalTokens(call),
    signingKeys: signingKeys(call),
    sources: sources(call),
  };
}
