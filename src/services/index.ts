import type { Context } from "../runtime/context.js";
import { paced } from "../runtime/paced.js";
import type { ProfileSummary } from "../schemas/installation.js";
import type { RankingQuery, TenantRanking } from "../schemas/ranking.js";
import type { SearchQuery, SearchResult } from "../schemas/search.js";
import type { Overview, StatsQuery } from "../schemas/stats.js";
import { type AuditLog, createAuditLog } from "./audit-log.js";
import { type ApiKeys, createApiKeys } from "./auth/api-keys.js";
import { type Authenticator, createAuthenticator } from "./auth/authenticator.js";
import type { Caller, TenantRow } from "./auth/caller.js";
import { createCredentialCache } from "./auth/credential-cache.js";
import { createPortalLimits, type PortalLimits } from "./auth/portal-limits.js";
import { createPortalTokens, type PortalTokens } from "./auth/portal-tokens.js";
import { type CatalogReads, createCatalogReads } from "./catalog-reads.js";
import { type CatchUps, createCatchUps } from "./catch-up/catch-ups.js";
import { createTaskRunner, type TaskRunner } from "./catch-up/runner.js";
import { createTasks, type Tasks } from "./catch-up/tasks.js";
import { createEndpointReads, type EndpointReads } from "./endpoints/reads.js";
import { createEndpointWrites, type EndpointWrites } from "./endpoints/writes.js";
import { createEnvelopes, type Envelopes } from "./envelopes.js";
import { createEventTypes, type EventTypes } from "./event-types.js";
import { type AttemptRequests, createAttemptRequests } from "./logs/attempt-requests.js";
import { createDeliveries, type Deliveries } from "./logs/deliveries.js";
import { createEvents, type Events } from "./logs/events.js";
import type { Page } from "./page.js";
import { describeProfiles, visibleProfiles } from "./profiles.js";
import { rankTenants } from "./ranking/ranking.js";
import { queued, queueOf } from "./reading/queued.js";
import { createReadQueue } from "./reading/read-queue.js";
import { createSharedLookups } from "./reading/shared-lookups.js";
import { createReplays, type Replays } from "./replays.js";
import { createRoutingReads, type RoutingReads } from "./routing/index.js";
import { search } from "./search/search.js";
import { createSigningKeys, type SigningKeys } from "./signing-keys.js";
import { createOverview } from "./stats/overview.js";
import { createStats, type Stats } from "./stats/stats.js";
import { removeTenant } from "./tenant-removal.js";
import { createTenants, type Tenants } from "./tenants.js";
import { createTestEvents, type TestEvents } from "./test-events.js";

/** The management logic behind the API, the same on both stores. Inputs must already be validated by their schemas. */
export interface Services {
  authenticator: Authenticator;
  apiKeys: ApiKeys;
  portalTokens: PortalTokens;
  portalLimits: PortalLimits;
  tenants: Tenants & { remove(caller: Caller, id: string): Promise<void> };
  endpoints: EndpointReads & EndpointWrites;
  testEvents: TestEvents;
  replays: Replays;
  catchUps: CatchUps;
  tasks: Tasks;
  taskRunner: TaskRunner;
  deliveries: Deliveries;
  attemptRequests: AttemptRequests;
  events: Events;
  routing: RoutingReads;
  envelopes: Envelopes;
  stats: Stats & { overview(query: StatsQuery): Promise<Overview> };
  eventTypes: EventTypes;
  catalog: CatalogReads;
  profiles: { list(caller: Caller): Promise<ProfileSummary[]> };
  signingKeys: SigningKeys;
  auditLog: AuditLog;
  search(query: SearchQuery): Promise<Page<SearchResult>>;
  rankTenants(query: RankingQuery): Promise<TenantRanking>;
}

/**
 * Makes concurrent requests for one tenant share the query that looks it up. That query runs on the connection that
 * also commits events, so a flood of requests then delays a commit by one statement instead of one each.
 */
function sharingLookups(enter: Tenants["enter"]): Tenants["enter"] {
  const share = createSharedLookups<TenantRow>();
  return async (caller, id) => ({
    ...caller,
    tenant: await share(`${caller.boundTo?.key}:${id}`, async () => (await enter(caller, id)).tenant),
  });
}

export function createServices(context: Context): Services {
  const { clock, settings } = context;
  const cache = createCredentialCache();
  const apiKeys = createApiKeys(context, cache);
  const portalTokens = createPortalTokens(context, cache);
  const portalLimits = createPortalLimits(settings.limits, clock);
  const signingKeys = createSigningKeys(context);
  const tenants = createTenants(context);
  const eventTypes = createEventTypes(context);
  const overview = createOverview(context);
  const reads = createReadQueue(context.store.kind, settings.limits);
  const attemptRequests = createAttemptRequests(context);
  const tasks = queued(reads, "tasks", createTasks(context));
  const taskRunner = createTaskRunner(context);
  // The JWK set is public. It bypasses the read queue, or anyone could fill the queue and lock receivers out.
  const shareJwks = createSharedLookups<Awaited<ReturnType<SigningKeys["jwks"]>>>();
  return {
    authenticator: createAuthenticator({ cache, apiKeys, portalTokens, clock }),
    apiKeys,
    portalTokens,
    portalLimits,
    tenants: {
      ...tenants,
      enter: sharingLookups(tenants.enter),
      remove: (caller, id) => removeTenant(context, cache, caller, id),
    },
    endpoints: { ...queued(reads, "endpoints", createEndpointReads(context)), ...createEndpointWrites(context) },
    testEvents: createTestEvents(context, portalLimits),
    replays: createReplays(context, portalLimits),
    catchUps: createCatchUps(context, portalLimits, taskRunner, tasks),
    tasks,
    taskRunner,
    deliveries: queued(reads, "deliveries", createDeliveries(context)),
    attemptRequests: queued<AttemptRequests>(reads, "attemptRequests", {
      get: (caller, ...input) => paced(caller.tenant.id, () => attemptRequests.get(caller, ...input)),
    }),
    events: queued(reads, "events", createEvents(context)),
    routing: createRoutingReads(context, reads),
    envelopes: queued(reads, "envelopes", createEnvelopes(context, signingKeys)),
    stats: {
      ...queued(reads, "stats", createStats(context)),
      overview: (query) => reads.run("overview", [query], () => overview(query)),
    },
    eventTypes,
    catalog: createCatalogReads(context.store.reader, reads, eventTypes),
    profiles: {
      list: (caller) =>
        reads.run(queueOf(caller), ["profiles"], async () => describeProfiles(await visibleProfiles(context, caller))),
    },
    signingKeys: { ...signingKeys, jwks: () => shareJwks("", signingKeys.jwks) },
    auditLog: createAuditLog(context, reads),
    search: (query) => reads.run("operator", ["search", query], () => search(context, query)),
    rankTenants: (query) => reads.run("overview", ["ranking", query], () => rankTenants(context, query)),
  };
}
