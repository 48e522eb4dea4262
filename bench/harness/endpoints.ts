import type { Api } from "./api.js";

export interface Endpoint {
  /** The endpoint's path in the API. */
  path: string;
  /** The key that verifies the endpoint's signatures: a `whsec_` secret or a `whpk_` public key. */
  key: string;
}

export interface EndpointPlan {
  tenants: number;
  /** Endpoints per tenant. Each subscribes to all events. */
  fanOut: number;
  /** The receivers' origins, assigned to endpoints round-robin. */
  origins: readonly string[];
  /** Connections per tenant, divided among its endpoints as their `max_concurrency`. Null keeps the default. */
  connections: number | null;
  profile?: string;
}

/** Splits `total` into `parts` nearly equal integers that sum to `total`, and returns the one at index `part`. */
export function shareOf(total: number, parts: number, part: number): number {
  return Math.floor((total + part) / parts);
}

let tenantsMade = 0;

/** Creates tenants and their endpoints. Each URL ends in the endpoint's index, so the sink can tell them apart. */
export async function registerEndpoints(
  api: Api,
  { tenants: count, fanOut, origins, connections, profile }: EndpointPlan,
): Promise<{ tenants: string[]; endpoints: Endpoint[] }> {
  const tenants = Array.from({ length: count }, () => `tenant-${++tenantsMade}`);
  await Promise.all(tenants.map((tenant) => api.call("PUT", `/v1/tenants/${tenant}`, {})));

  async function register(index: number): Promise<Endpoint> {
    const route = `/v1/tenants/${tenants[Math.floor(index / fanOut)]}/endpoints`;
    const made = await api.call<{ id: string; secret: string; public_key?: string | null }>("POST", route, {
      url: `${origins[index % origins.length]}/${index}`,
      events: ["*"],
      profile,
      policy: connections === null ? undefined : { max_concurrency: shareOf(connections, fanOut, index % fanOut) },
    });
    return { path: `${route}/${made.id}`, key: made.public_key ?? made.secret };
  }

  const endpoints = await Promise.all(Array.from({ length: count * fanOut }, (_, index) => register(index)));
  return { tenants, endpoints };
}

export async function setStatus(api: Api, endpoints: readonly Endpoint[], status: "active" | "paused"): Promise<void> {
  await Promise.all(endpoints.map(({ path }) => api.call("PATCH", path, { status })));
}
