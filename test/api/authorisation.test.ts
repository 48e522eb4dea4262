import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Ajv2020 } from "ajv/dist/2020.js";
import { expect, test } from "vitest";
import { buildApi } from "../../src/api/server.js";
import { ADMIN_TOKEN, eachStore, startReceiver, startServer } from "../support/harness.js";
import { apiKey, portalToken, T, UNUSED_URL } from "./calls.js";

const SCOPES = ["events:write", "webhooks:read", "webhooks:write", "tenants:write", "portal:write", "metrics:read"];
const EVENT = { type: "order.paid", data: {} };
const settings = { limits: { portal_requests_per_second: 10_000 } };

/** The source has been deleted by then, so an authorised call to one of these is answered with 404. */
const OF_ONE_SOURCE = [
  "getSource",
  "listSetAsideRows",
  "retrySetAsideRows",
  "retrySetAsideRow",
  "discardSetAsideRows",
  "discardSetAsideRow",
];

/** Each operation with who may call it and a body that succeeds, in an order in which all succeed. */
const OPERATIONS: [id: string, allowed: string, body?: unknown][] = [
  ["checkHealth", "public"],
  ["checkReadiness", "public"],
  ["getJwks", "public"],
  ["getOpenApi", "public"],
  ["getMe", "any"],
  ["listProfiles", "any"],
  ["putEventType", "admin", { schema: {}, example: {} }],
  ["checkEventType", "admin", { schema: {}, example: {} }],
  ["listEventTypes", "any"],
  ["getEventType", "any"],
  ["deleteEventType", "admin"],
  ["putTenant", "tenants:write", {}],
  ["listTenants", "tenants:write"],
  ["getTenant", "tenants:write webhooks:read"],
  ["publishEvent", "events:write", EVENT],
  ["publishBatch", "events:write", { events: [{ tenant: "acme", ...EVENT }, {}] }],
  ["listEvents", "webhooks:read"],
  ["getEvent", "webhooks:read"],
  ["getEventRouting", "webhooks:read"],
  ["previewEndpoint", "webhooks:read", { endpoint: {}, event: EVENT }],
  ["countEndpointMatches", "webhooks:read", { filter: { "data.n": 1 } }],
  ["createEndpoint", "webhooks:write", { url: UNUSED_URL, events: ["none"] }],
  ["importEndpoints", "admin", { rows: [{ tenant: "acme", url: UNUSED_URL, events: ["imported"] }] }],
  ["listEndpoints", "webhooks:read"],
  ["getEndpoint", "webhooks:read"],
  ["updateEndpoint", "webhooks:write", { description: "Billing" }],
  ["rotateEndpointSecret", "webhooks:write"],
  ["testEndpoint", "webhooks:write"],
  ["getEndpointStats", "webhooks:read"],
  ["listDeliveries", "webhooks:read"],
  ["listEndpointDeliveries", "webhooks:read"],
  ["getDelivery", "webhooks:read"],
  ["getAttemptRequest", "webhooks:read"],
  ["replayDelivery", "webhooks:write"],
  ["replayEndpoint", "webhooks:write"],
  ["sendEvent", "webhooks:write"],
  ["catchUpEndpoint", "webhooks:write", { dry_run: true }],
  ["listEndpointTasks", "webhooks:read"],
  ["getTask", "webhooks:read"],
  ["cancelTask", "webhooks:write"],
  ["eraseEventData", "tenants:write"],
  ["getOverview", "admin"],
  ["rankTenants", "admin"],
  ["search", "admin"],
  ["revokeEndpoint", "webhooks:write"],
  ["createPortalToken", "portal:write"],
  ["revokePortalTokens", "portal:write"],
  ["createApiKey", "admin", { scopes: ["events:write"] }],
  ["listApiKeys", "admin"],
  ["revokeApiKey", "admin"],
  ["rotateSigningKey", "admin"],
  ["listSigningKeys", "admin"],
  ["withdrawSigningKey", "admin"],
  ["listAuditLog", "admin"],
  ["getMetrics", "metrics:read"],
  ["putSource", "admin"],
  ["listSources", "admin"],
  ["deleteSource", "admin"],
  ...OF_ONE_SOURCE.map((id) => [id, "admin"]),
  ["deleteTenant", "admin"],
];

/** A server with one of everything, and each documented operation aimed at it. */
async function furnished(kind) {
  const server = await startServer(kind, { settings });
  const endpoint = await server.endpoint((await startReceiver(500)).url);
  const event = await server.publish();
  await server.settle();
  const ids = {
    endpoints: endpoint.id,
    events: event.id,
    deliveries: (await server.deliveries(endpoint))[0].id,
    attempts: "1",
    tasks: (await server.ok("POST", `${endpoint.path}/catch-up`, { include: ["dead"] })).id,
    "api-keys": (await apiKey(server, ["events:write"])).id,
    "signing-keys": (await server.ok("GET", "/.well-known/jwks.json")).keys[0].kid,
    "event-types": "order.paid",
    sources: "shop",
    "set-aside": "1",
  };
  // An empty file is an empty SQLite database.
  const sourceFile = join(server.storage.dataDir, "shop.db");
  writeFileSync(sourceFile, "");
  const bodies = { putSource: { url: `sqlite:${sourceFile}` }, sendEvent: { endpoint_id: endpoint.id } };
  const document = await server.ok("GET", "/openapi.json");
  const documented = Object.entries(document.paths).flatMap(([template, methods]) =>
    Object.entries(methods).map(([method, { operationId, responses }]) => ({
      template,
      method,
      operationId,
      responses,
    })),
  );
  const operations = OPERATIONS.map(([id, allowed, body = bodies[id]]) => {
    const { template, method, responses } = documented.find((each) => each.operationId === id);
    const path = (tenant = "acme") =>
      template.replace(/([\w-]+)\/\{\w+\}/g, (_, name) => `${name}/${name === "tenants" ? tenant : ids[name]}`);
    const call = (token: string | null, tenant?: string) =>
      server.call(method.toUpperCase(), path(tenant) + (id === "search" ? "?q=acme" : ""), body, { token });
    return { id, allowed, template, responses, call };
  });
  return { server, document, documented, operations };
}

eachStore((kind) => {
  test("every route admits exactly the credentials that it should", async () => {
    const { server, documented, operations } = await furnished(kind);
    expect(documented.map((each) => each.operationId).sort()).toEqual(OPERATIONS.map(([id]) => id).sort());
    const holders = await Promise.all(
      SCOPES.map(async (scope) => ({ scopes: [scope], ...(await apiKey(server, [scope])) })),
    );
    holders.push({ scopes: SCOPES, ...(await apiKey(server, SCOPES)) });
    for (const role of ["owner", "admin", "viewer"]) {
      const scopes = role === "viewer" ? ["webhooks:read"] : ["webhooks:read", "webhooks:write"];
      holders.unshift({ scopes, id: role, ...(await portalToken(server, { role })) });
    }
    for (const { id, allowed, call } of operations) {
      for (const token of [null, "wrong", "hwk_unknown", "a.b.c"]) {
        expect((await call(token)).status, id).toBe(allowed === "public" ? 200 : 401);
      }
      for (const { scopes, token } of holders) {
        const may = ["public", "any"].includes(allowed) || allowed.split(" ").some((scope) => scopes.includes(scope));
        const { status } = await call(token);
        expect(status < 300 ? "admitted" : status, `${id} with ${scopes}`).toBe(may ? "admitted" : 403);
      }
      if (OF_ONE_SOURCE.includes(id)) expect((await call(ADMIN_TOKEN)).body.code, id).toBe("not_found");
      else if (allowed === "admin") expect((await call(ADMIN_TOKEN)).status, id).toBeLessThan(300);
      if (id === "revokePortalTokens") holders.splice(0, 3);
    }
  });

  test("every answer fits its documented schema, with no field beyond it", async () => {
    const { document, operations } = await furnished(kind);
    const closed = JSON.parse(JSON.stringify(document.components), (_, node) =>
      node?.type === "object" && node.properties ? { ...node, additionalProperties: false } : node,
    );
    const ajv = new Ajv2020({ strict: false, validateFormats: false }).addSchema({ components: closed }, "api");
    for (const { id, responses, call } of operations.filter((each) => !OF_ONE_SOURCE.includes(each.id))) {
      const { status, body } = await call(ADMIN_TOKEN);
      expect(Object.keys(responses), id).toContain(String(status));
      const reference = responses[status].content?.["application/json"]?.schema.$ref;
      if (reference) expect(ajv.validate(`api${reference}`, body) || ajv.errors, id).toBe(true);
    }
  });

  test("what is another tenant's or another environment's is answered as if it did not exist", async () => {
    const { server, operations } = await furnished(kind);
    await server.ok("PUT", "/v1/tenants/other");
    const stranger = await apiKey(server, SCOPES, "other");
    const staging = await portalToken(server, { environment: "staging" });
    const told = ({ status, body }) => [status, body.code, body.detail];
    for (const { id, allowed, template, call } of operations) {
      if (!template.includes("{tenant}") || allowed === "admin") continue;
      const answer = told(await call(stranger.token));
      expect(answer, id).toEqual([404, "not_found", "The tenant was not found."]);
      expect(told(await call(stranger.token, "nobody")), id).toEqual(answer);
      if (!template.includes("{id}")) continue;
      expect((await call(stranger.token, "other")).status, id).toBe(404);
      // A portal token is refused outright by a route that needs another scope, whatever the id.
      expect((await call(staging.token)).status, id).toBe(allowed.includes("webhooks:") ? 404 : 403);
    }
    for (const list of ["endpoints", "events", "deliveries"]) {
      expect((await server.ok("GET", `${T}/${list}`, undefined, staging)).data).toEqual([]);
      expect((await server.ok("GET", `/v1/tenants/other/${list}`, undefined, stranger)).data).toEqual([]);
    }
    expect((await server.ok("GET", "/v1/tenants", undefined, stranger)).data).toMatchObject([{ id: "other" }]);
    const batch = await server.ok("POST", "/v1/events/batch", { events: [{ tenant: "acme", ...EVENT }] }, stranger);
    expect(batch.results[0].error.status).toBe(404);
  });
});

test("a route that does not say who may call it stops the start, and a worker serves only health and extensions", async () => {
  const { app, call } = await startServer("postgres", { settings: { role: "worker" } });
  expect((await call("GET", "/healthz")).status).toBe(200);
  expect((await call("GET", "/v1/tenants")).body.code).toBe("no_route");

  const build = (config) =>
    buildApi({
      ...app,
      adminToken: ADMIN_TOKEN,
      ready: async () => false,
      extensions: [async (routes) => void routes.get("/extra", { config }, async () => "text")],
    });
  await expect(build({}).ready()).rejects.toThrow("GET /extra must say who may call it");
  const api = build({ access: "metrics:read" });
  expect((await api.inject("/extra")).statusCode).toBe(401);
  expect((await api.inject({ method: "HEAD", url: "/extra" })).statusCode).toBe(401);
  expect((await api.inject({ url: "/extra", headers: { authorization: `bearer ${ADMIN_TOKEN}` } })).body).toBe("text");
  expect(await api.inject("/readyz")).toMatchObject({ statusCode: 503, headers: { "retry-after": "1" } });
});
