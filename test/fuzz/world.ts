import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { apiKey, portalToken } from "../api/calls.js";
import { insertEvent, type TestSource } from "../capture/sources.js";
import { ADMIN_TOKEN, type Server } from "../support/harness.js";
import { type Operation, resolved } from "./operations.js";

/** A new tenant with one of everything, so that requests name things that exist. */
export async function newWorld(server: Server, source: TestSource, url: string, tenant: string) {
  const base = `/v1/tenants/${tenant}`;
  const type = `${tenant}.paid`;
  await server.ok("PUT", base, { profile: "oc" });
  const endpoint = await server.endpoint(url, { profile: "standard" }, tenant);
  const make = (profile: string, to = url) =>
    server.ok("POST", `${base}/endpoints`, { url: to, events: ["*"], profile });
  const [archie, veacon] = [await make("archie"), await make("veacon", `${url}fail`)];
  // Two routes delete an archie webhook, and each needs one that still exists.
  const [direct, gateway] = [await make("archie"), await make("archie")];
  await server.ok("PUT", `/v1/event-types/${type}`, { example: { n: 1 } });
  const signingKey = await server.ok("POST", "/v1/signing-keys");
  await server.ok("POST", "/v1/signing-keys");
  await make("oc");
  const event = await server.publish({ type }, tenant);
  await source.exec(insertEvent("1", "nobody").repeat(2));
  await source.drained();
  await server.settle();
  const [delivery] = await server.deliveries(endpoint);
  const task = await server.ok("POST", `${endpoint.path}/catch-up`, { include: ["dead"] });
  const setAside = (await server.ok("GET", "/v1/sources/shop/set-aside?limit=2")).data;
  // An empty file is an empty SQLite database.
  writeFileSync(join(source.cwd, "stored.db"), "");
  const scopes = resolved({ $ref: "Scope" }).enum;
  const page = (await server.call("GET", "/portal/")).text;
  const files = ["", "logo", ...(page.match(/assets\/[\w.-]+/g) ?? [])];
  const spareKey = await apiKey(server, ["events:write"]);
  const portal = (await portalToken(server, {}, tenant)).token;
  const tokens = [
    portal,
    (await portalToken(server, { role: resolved({ $ref: "PortalRole" }).enum.at(-1) }, tenant)).token,
    (await portalToken(server, { environment: "default" }, tenant)).token,
    (await apiKey(server, scopes)).token,
    (await apiKey(server, ["events:write", "webhooks:read", "webhooks:write"], tenant)).token,
    spareKey.token,
    null,
  ];

  /** Valid values for a path parameter, keyed by the segment before it: `tenants` for /v1/tenants/{tenant}. */
  const ids = ({ method, path }: Operation): Record<string, string[]> => ({
    tenants: [tenant],
    endpoints: [endpoint.id, archie.id, veacon.id],
    events: [event.id],
    envelope: [event.id],
    deliveries: [delivery.id],
    attempts: ["1"],
    tasks: [task.id],
    "event-types": [type],
    "api-keys": [spareKey.id],
    "signing-keys": [signingKey.kid],
    sources: method !== "GET" && path.endsWith("{source}") ? ["stored", "shop"] : ["shop"],
    "set-aside": [String(setAside[method === "DELETE" ? 0 : 1].id)],
    _webhooks: [path.startsWith("/gw") ? gateway.id : direct.id, archie.id],
    webhooks: [veacon.id],
    portal: files,
  });
  const rightToken = ({ path }: Operation) => (/^\/api\/(auth|envelope)/.test(path) ? portal : ADMIN_TOKEN);
  return {
    sourceDirectory: source.cwd,
    tenant,
    type,
    url,
    eventId: event.id,
    endpointId: endpoint.id,
    tokens,
    ids,
    rightToken,
  };
}

export type World = Awaited<ReturnType<typeof newWorld>>;
