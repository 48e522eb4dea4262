import type { FastifyInstance } from "fastify";
import Type from "typebox";
import { PageQuery } from "../../schemas/common.js";
import { AuditPage, AuditQuery, ProfilePage } from "../../schemas/installation.js";
import { RankingQuery, TenantRanking } from "../../schemas/ranking.js";
import { SearchPage, SearchQuery } from "../../schemas/search.js";
import { Overview, StatsQuery } from "../../schemas/stats.js";
import type { Services } from "../../services/index.js";
import { callerOf } from "../access.js";
import { route } from "../route.js";

const reading = { method: "GET", tag: "Installation" } as const;

export function addInstallationRoutes(app: FastifyInstance, services: Services): void {
  const { stats, auditLog, profiles, search, rankTenants } = services;

  route(app, {
    ...reading,
    url: "/v1/profiles",
    access: "any",
    id: "listProfiles",
    summary: "List the profiles",
    query: PageQuery,
    responses: { 200: ProfilePage },
    handler: async (request) => ({
      data: await profiles.list(callerOf(request)),
      next_cursor: null,
    }),
  });

  route(app, {
    ...reading,
    url: "/v1/overview",
    access: "admin",
    id: "getOverview",
    summary: "Read throughput, backlog and failing endpoints across tenants",
    query: StatsQuery,
    responses: { 200: Overview },
    handler: (request) => stats.overview(request.query),
  });

  route(app, {
    ...reading,
    url: "/v1/tenant-ranking",
    access: "admin",
    id: "rankTenants",
    summary: "Rank tenants by traffic, failures or backlog",
    query: RankingQuery,
    responses: { 200: TenantRanking },
    handler: (request) => rankTenants(request.query),
  });

  route(app, {
    ...reading,
    url: "/v1/search",
    access: "admin",
    id: "search",
    summary: "Find any id, or endpoints by their URL, in all tenants",
    query: SearchQuery,
    responses: { 200: SearchPage },
    handler: (request) => search(request.query),
  });

  route(app, {
    ...reading,
    url: "/v1/audit-log",
    access: "admin",
    id: "listAuditLog",
    summary: "List management changes",
    query: AuditQuery,
    responses: { 200: AuditPage },
    handler: (request) => auditLog.list(request.query),
  });

  route(app, {
    ...reading,
    url: "/openapi.json",
    access: "public",
    id: "getOpenApi",
    summary: "Read this document",
    responses: {
      200: Type.Unsafe<object>({ type: "object", additionalProperties: true, description: "OpenAPI 3.1." }),
    },
    handler: async () => app.swagger(),
  });
}
