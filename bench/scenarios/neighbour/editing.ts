import { atRate, repeat } from "../../harness/repeat.js";
import type { Case, Noise } from "./case.js";
import { type Client, check, eventOf, MAX_ENDPOINTS, TENANT_PATH } from "./noisy-tenant.js";
import { order, productFilter, productId } from "./orders.js";

/** Under `limits.portal_requests_per_second`. */
const EDITS_PER_SECOND = 40;

async function editDescription(client: Client, path: string, description: string): Promise<void> {
  const { status, body } = await client.send("PATCH", path, { description });
  check(status === 200 && body.includes(`"description":"${description}"`), `an edit answered ${status}`);
}

/** Ten different filters. Each has an `$in` of 30,000 product ids, which includes product 0. */
export function largeFilters(): object[] {
  return Array.from({ length: 10 }, (_, index) => ({
    "items.product_id": { $in: Array.from({ length: 30_000 }, (_, n) => productId(n * (index + 1))) },
  }));
}

export const EDITING: Case[] = [
  {
    name: "large-filters",
    async prepare(tenant): Promise<Noise> {
      const { url } = await tenant.receiver();
      const portal = await tenant.portal("admin");
      const bodies = largeFilters().map((filter) => Buffer.from(JSON.stringify({ url, events: ["*"], filter })));
      const event = eventOf(order(1));
      return async (seconds) => {
        const made = await Promise.all(
          bodies.map((body) => portal.call<{ id: string }>("POST", `${TENANT_PATH}/endpoints`, body)),
        );
        const edits = await atRate(seconds, 5, async (index) => {
          await editDescription(portal, `${TENANT_PATH}/endpoints/${made[index % made.length]?.id}`, `Edit ${index}`);
          await tenant.publish(event, made.length);
        });
        return { did: `${made.length} filters saved, ${edits.length} edits` };
      };
    },
  },
  {
    name: "filter-edits",
    async prepare(tenant): Promise<Noise> {
      const { url } = await tenant.receiver();
      const filters = largeFilters();
      const [path = ""] = await tenant.endpoints(1, () => ({ url, filter: filters[0] }));
      const patches = filters.map((filter) => Buffer.from(JSON.stringify({ filter })));
      const event = eventOf(order(1));
      return async (seconds) => {
        const [edits, publishes] = await Promise.all([
          repeat(seconds, 2, async (index) => {
            const { status } = await tenant.send("PATCH", path, patches[index % patches.length]);
            check(status === 200, `an edit answered ${status}`);
          }),
          atRate(seconds, 20, () => tenant.publish(event, 1)),
        ]);
        return { did: `${edits} edits, ${publishes.length} events`, ownMaxMs: Math.max(...publishes) };
      };
    },
  },
  {
    name: "edits",
    async prepare(tenant): Promise<Noise> {
      const { url } = await tenant.receiver();
      const [path = ""] = await tenant.endpoints(MAX_ENDPOINTS, (index) => ({ url, filter: productFilter(index, 1) }));
      const portal = await tenant.portal("admin");
      const event = eventOf(order(1));
      return async (seconds) => {
        const [edits, publishes] = await Promise.all([
          atRate(seconds, EDITS_PER_SECOND, (index) => editDescription(portal, path, `Edit ${index}`)),
          atRate(seconds, 20, () => tenant.publish(event, 1)),
        ]);
        return { did: `${edits.length} edits, ${publishes.length} events`, ownMaxMs: Math.max(...publishes) };
      };
    },
  },
  {
    name: "long-select",
    async prepare(tenant): Promise<Noise> {
      const { url } = await tenant.receiver();
      const endpoint = Buffer.from(JSON.stringify({ url, events: ["*"], select: Array(500_000).fill(0) }));
      return async (seconds) => {
        const refusals = await repeat(seconds, 2, async () => {
          const { status, body } = await tenant.send("POST", `${TENANT_PATH}/endpoints`, endpoint);
          check(status === 422 && body.includes("select"), `the endpoint was answered ${status}`);
        });
        return { did: `${refusals} refusals` };
      };
    },
  },
];
