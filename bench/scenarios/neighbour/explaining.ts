import { repeat } from "../../harness/repeat.js";
import type { Case, Noise } from "./case.js";
import { largeFilters } from "./editing.js";
import { check, eventOf, MAX_ENDPOINTS, TENANT_PATH } from "./noisy-tenant.js";
import { order, productFilter } from "./orders.js";

const READERS = 16;
/** An order of this many items is just under 1 MB. */
const ITEMS = 17_000;

export const EXPLAINING: Case[] = [
  {
    name: "search",
    timesReads: true,
    async prepare(tenant): Promise<Noise> {
      const event = eventOf(`"${"a".repeat(1_000_000)}"`);
      for (let count = 0; count < 20; count++) await tenant.publish(event, 0);
      // The text almost matches at every byte of every event. Half of the searches have several spellings.
      const textOf = (index: number): string => `${"a".repeat(240)}${index % 2 ? "ü/&" : ""}${index}`;
      return async (seconds) => {
        const pages = await repeat(seconds, READERS, async (index) => {
          const path = `${TENANT_PATH}/events?search=${encodeURIComponent(textOf(index))}`;
          const { data } = await tenant.call<{ data: unknown[] }>("GET", path);
          check(data.length === 0, `a search found ${data.length} events`);
        });
        return { did: `${pages} pages` };
      };
    },
  },
  {
    name: "event-routing",
    timesReads: true,
    async prepare(tenant): Promise<Noise> {
      const { url } = await tenant.receiver();
      const large = largeFilters();
      const fields = (index: number): { url: string; status: string; filter: object } => ({
        url,
        status: "paused",
        filter: large[index] ?? productFilter(index, ITEMS),
      });
      await tenant.endpoints(MAX_ENDPOINTS, fields);
      const ids: string[] = [];
      while (ids.length < 4) ids.push(await tenant.publish(eventOf(order(ITEMS)), large.length));
      return async (seconds) => {
        const reads = await repeat(seconds, ids.length, async (index) => {
          const path = `${TENANT_PATH}/events/${ids[index % ids.length]}/routing`;
          const { data } = await tenant.call<{ data: { reason: string }[] }>("GET", path);
          const filtered = data.filter(({ reason }) => reason === "filtered").length;
          check(filtered === MAX_ENDPOINTS - large.length, `${filtered} endpoints filtered the event out`);
        });
        return { did: `${reads} explanations` };
      };
    },
  },
  {
    name: "previews",
    timesReads: true,
    async prepare(tenant): Promise<Noise> {
      const data = order(ITEMS);
      for (let count = 0; count < 3; count++) await tenant.publish(eventOf(data), 0);
      const filter = { ...largeFilters()[0], "data.total": { $exists: false } };
      const endpoint = JSON.stringify({ filter, select: ["items.product_id"] });
      const requests = [
        { route: "preview", body: `{"endpoint":${endpoint},"event":${eventOf(data)}}`, has: '"matches":true' },
        { route: "match-count", body: JSON.stringify({ filter }), has: '"suggestion":"total"' },
      ];
      return async (seconds) => {
        const [previews, counts] = await Promise.all(
          requests.map(({ route, body, has }) => {
            const bytes = Buffer.from(body);
            return repeat(seconds, 2, async () => {
              const answer = await tenant.send("POST", `${TENANT_PATH}/endpoints/${route}`, bytes);
              check(answer.body.includes(has), `${route} answered ${answer.status}`);
            });
          }),
        );
        return { did: `${previews} previews, ${counts} counts` };
      };
    },
  },
];
