import type { Api } from "./api.js";

export interface Endpoint {
  /** Its route in the API. */
  path: string;
  /** Verifies its signatures: a `whsec_` secret or a `whpk_` public key. */
  key: string;
}

export interface EndpointPlan {
  tenants: number;
  /** Endpoints a tenant, each subscribed to everything. */
  fanOut: number;
  /** Endpoints go round these. */
  origins: readonly string[];
  /** Shared out among a tenant's endpoints as their `max_concurrency`. Null leaves the default. */
  connections: number | null;
  profile?: string;
}

/** The whole numbers that `parts` endpoints take sum to exactly `total`. */
export function shareOf(total: number, parts: number, part: number): number {
  return Math.floor((total + part) / parts);
}

let tenantsMade = 0;

/** An endpoint's URL ends in its index in the result, which is how the sink tells endpoints apart. */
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
