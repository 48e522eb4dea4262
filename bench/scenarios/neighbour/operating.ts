import { repeat } from "../../harness/repeat.js";
import type { Case, Noise } from "./case.js";
import { check, MAX_ENDPOINTS, NOISY, type NoisyTenant } from "./noisy-tenant.js";

const TENANTS = 5000;
const EVENTS_WAITING = 1000;
const READERS = 16;
/** Near the default of `limits.url_length`, and a poor case for a search for a run of the same letter. */
const LONG_PATH = "a".repeat(4000);

async function addTenants(tenant: NoisyTenant, count: number): Promise<void> {
  for (let start = 0; start < count; start += READERS) {
    const ids = Array.from({ length: Math.min(READERS, count - start) }, (_, index) => `idle-${start + index}`);
    await Promise.all(ids.map((id) => tenant.call("PUT", `/v1/tenants/${id}`, {})));
  }
}

/** The operator's reads of all tenants. Their queries vary, so that none can share an answer. */
export const OPERATING: Case[] = [
  {
    name: "operator-search",
    timesReads: true,
    async prepare(tenant): Promise<Noise> {
      const { url } = await tenant.receiver();
      await tenant.endpoints(MAX_ENDPOINTS, () => ({ url: url + LONG_PATH, status: "paused" }));
      await addTenants(tenant, tenant.scaled(TENANTS));
      return async (seconds) => {
        const searches = await repeat(seconds, READERS, async (index) => {
          const text = `${"A".repeat(200)}${index}`;
          const path = index % 2 === 0 ? `/v1/search?q=${text}` : `/v1/audit-log?search=${text}`;
          const { data } = await tenant.call<{ data: unknown[] }>("GET", path);
          check(data.length === 0, `a search for nothing gave ${data.length} results`);
        });
        return { did: `${searches} searches` };
      };
    },
  },
  {
    name: "tenant-ranking",
    seed: { events: EVENTS_WAITING, status: "pending" },
    timesReads: true,
    async prepare(tenant): Promise<Noise> {
      const { url } = await tenant.receiver();
      await tenant.endpoints(MAX_ENDPOINTS, () => ({ url, status: "paused" }));
      return async (seconds) => {
        const rankings = await repeat(seconds, READERS, async (index) => {
          const path = `/v1/tenant-ranking?by=backlog&since=${index}`;
          const { data } = await tenant.call<{ data: { tenant: { id: string } }[] }>("GET", path);
          check(data[0]?.tenant.id === NOISY, `the largest backlog was that of ${data[0]?.tenant.id}`);
        });
        return { did: `${rankings} rankings` };
      };
    },
  },
];
