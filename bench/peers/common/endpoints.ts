import { createSecretKey, type KeyObject, randomBytes } from "node:crypto";

export interface Endpoint {
  origin: string;
  path: string;
  key: KeyObject;
}

export interface Endpoints {
  add(tenant: string, url: string): { id: string; secret: string };
  of(tenant: string): readonly number[] | undefined;
  get(endpoint: number): Endpoint;
}

/** Keeps endpoints in memory, like a perfect cache, so that a peer pays nothing to route an event or find a key. */
export function createEndpoints(): Endpoints {
  const all: Endpoint[] = [];
  const byTenant = new Map<string, number[]>();
  return {
    add(tenant: string, url: string): { id: string; secret: string } {
      const { origin, pathname } = new URL(url);
      const key = randomBytes(24);
      const endpoint = all.push({ origin, path: pathname, key: createSecretKey(key) }) - 1;
      byTenant.set(tenant, [...(byTenant.get(tenant) ?? []), endpoint]);
      return { id: String(endpoint), secret: `whsec_${key.toString("base64")}` };
    },
    of: (tenant: string): number[] | undefined => byTenant.get(tenant),
    get(endpoint: number): Endpoint {
      const found = all[endpoint];
      if (!found) throw new Error(`There is no endpoint ${endpoint}.`);
      return found;
    },
  };
}
