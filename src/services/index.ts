import type { Context } from "../context.js";
import { type ApiKeys, createApiKeys } from "./api-keys.js";
import { type AuditLog, createAuditLog } from "./audit.js";
import type { Caller } from "./caller.js";
import { createCredentialCache } from "./credential-cache.js";
import { type Credentials, createCredentials } from "./credentials.js";
import { createEndpointReads, type EndpointReads } from "./endpoints/reads.js";
import { createEndpointWrites, type EndpointWrites } from "./endpoints/writes.js";
import { createEnvelopes, type Envelopes } from "./envelopes.js";
import { createEventTypes, type EventTypes } from "./event-types.js";
import { createDeliveries, type Deliveries } from "./logs/deliveries.js";
import { createEvents, type Events } from "./logs/events.js";
import { createPortalLimits, type PortalLimits } from "./portal-limits.js";
import { createPortalTokens, type PortalTokens } from "./portal-tokens.js";
import { createReplays, type Replays } from "./replays.js";
import { createSigningKeys, type SigningKeys } from "./signing-keys.js";
import { createStats, type Stats } from "./stats/stats.js";
import { removeTenant } from "./tenant-removal.js";
import { createTenants, type Tenants } from "./tenants.js";
import { createTestEvents, type TestEvents } from "./test-events.js";

/** Every management rule and query, the same on both stores. Inputs must already fit their schemas. */
export interface Services {
  credentials: Credentials;
  apiKeys: ApiKeys;
  portalTokens: PortalTokens;
  portalLimits: PortalLimits;
  tenants: Tenants & { remove(caller: Caller, id: string): Promise<void> };
  endpoints: EndpointReads & EndpointWrites;
  testEvents: TestEvents;
  replays: Replays;
  deliveries: Deliveries;
  events: Events;
  envelopes: Envelopes;
  stats: Stats;
  eventTypes: EventTypes;
  signingKeys: SigningKeys;
  auditLog: AuditLog;
}

export function createServices(context: Context): Services {
  const { clock, settings } = context;
  const cache = createCredentialCache();
  const apiKeys = createApiKeys(context, cache);
  const portalTokens = createPortalTokens(context, cache);
  const portalLimits = createPortalLimits(settings.limits, clock);
  const signingKeys = createSigningKeys(context);
  return {
    credentials: createCredentials({ cache, apiKeys, portalTokens, clock }),
    apiKeys,
    portalTokens,
    portalLimits,
    tenants: { ...createTenants(context), remove: (caller, id) => removeTenant(context, cache, caller, id) },
    endpoints: { ...createEndpointReads(context), ...createEndpointWrites(context) },
    testEvents: createTestEvents(context, portalLimits),
    replays: createReplays(context, portalLimits),
    deliveries: createDeliveries(context),
    events: createEvents(context),
    envelopes: createEnvelopes(context, signingKeys),
    stats: createStats(context),
    eventTypes: createEventTypes(context),
    signingKeys,
    auditLog: createAuditLog(context),
  };
}
