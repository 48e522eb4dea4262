import { atRate, repeat } from "../../harness/repeat.js";
import type { Case, Noise } from "./case.js";
import { largeFilters } from "./editing.js";
import { check, eventOf, MAX_ENDPOINTS, TENANT_PATH } from "./noisy-tenant.js";
import { order } from "./orders.js";

const BACKLOG = 300_000;
const EVENTS_IN_LOG = 1000;
const READERS = 64;

export const READING: Case[] = [
  {
    name: "stats",
    seed: { events: BACKLOG, status: "pending" },
    timesReads: true,
    async prepare(tenant): Promise<Noise> {
      const { url } = await tenant.receiver();
      const [path] = await tenant.endpoints(1, () => ({ url, status: "paused" }));
      const viewer = await tenant.portal("viewer");
      return async (seconds) => {
        const reads = await atRate(seconds, 40, async () => {
          const { backlog } = await viewer.call<{ backlog: number }>("GET", `${path}/stats`);
          check(backlog === tenant.scaled(BACKLOG), `stats gave a backlog of ${backlog}`);
        });
        return { did: `${reads.length} reads` };
      };
    },
  },
  {
    name: "logs",
    seed: { events: EVENTS_IN_LOG, status: "pending" },
    timesReads: true,
    async prepare(tenant): Promise<Noise> {
      const { url } = await tenant.receiver();
      await tenant.endpoints(MAX_ENDPOINTS, () => ({ url, status: "paused" }));
      // The limits and types vary, so that few of the reads can share an answer.
      const pages = (n: number, limit = 200 - (n % 50)): [query: string, rows: number][] => [
        [`endpoints?limit=${limit}`, limit],
        [`deliveries?limit=${limit}`, limit],
        [`deliveries?limit=200&event_type=other.${n}`, 0],
        [`deliveries?limit=200&status=pending&event_type=other.${n}`, 0],
      ];
      return async (seconds) => {
        const reads = await repeat(seconds, READERS, async (index) => {
          const [query, rows] = pages(Math.floor(index / 4))[index % 4] ?? [];
          const { data } = await tenant.call<{ data: unknown[] }>("GET", `${TENANT_PATH}/${query}`);
          check(data.length === rows, `${query} gave ${data.length} rows`);
        });
        return { did: `${reads} pages` };
      };
    },
  },
  {
    name: "large-reads",
    timesReads: true,
    async prepare(tenant): Promise<Noise> {
      const data = order(18_000);
      const id = await tenant.publish(eventOf(data), 0);
      const { url } = await tenant.receiver();
      const filters = largeFilters();
      await tenant.endpoints(filters.length, (index) => ({ url, filter: filters[index] }));
      const reads = [
        { path: `${TENANT_PATH}/events/${id}`, minBytes: data.length },
        { path: `${TENANT_PATH}/endpoints`, minBytes: JSON.stringify(filters).length },
      ];
      return async (seconds) => {
        let bytes = 0;
        const read = async ({ path, minBytes }: (typeof reads)[number]): Promise<void> => {
          const { status, body } = await tenant.send("GET", path);
          check(status === 200 && body.length > minBytes, `${path} answered ${status} with ${body.length} bytes`);
          bytes += body.length;
        };
        await Promise.all(reads.map((each) => repeat(seconds, READERS / 4, () => read(each))));
        return { did: `${Math.round(bytes / 1e6)} MB read` };
      };
    },
  },
];
