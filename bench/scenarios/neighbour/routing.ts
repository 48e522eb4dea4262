import { compileFilterInSteps } from "../../../src/domain/filter.js";
import { FilterSet } from "../../../src/domain/filter-match.js";
import { finish } from "../../../src/domain/steps.js";
import { type Routing, route } from "../../../src/ingest/route.js";
import { loadProfiles } from "../../../src/profiles/registry.js";
import type { Report, Target } from "../../harness/report.js";
import { median } from "../../harness/statistics.js";
import { MAX_ENDPOINTS } from "./noisy-tenant.js";
import { ITEMS, order, productFilter, productId } from "./orders.js";

const ROUNDS = 9;
const EVENTS_PER_ROUND = 15;
const MAX_TIMES = 3;

/** Each shape builds a different filter for each index, on the same paths. Only index 0 matches the order. */
const SHAPES: Record<string, (index: number) => object> = {
  "one value": (index) => productFilter(index, ITEMS),
  "three comparisons": (index) => ({
    status: "paid",
    "items.product_id": { $prefix: "prod_" },
    "items.cents": { $gte: 1999 + index },
  }),
  "an $in of 1,000 ids": (index) => ({
    "items.product_id": { $in: Array.from({ length: 1000 }, (_, n) => productId(ITEMS - 1 + index * 1000 + n)) },
  }),
};

function tenantWith(filters: object[]): Routing {
  const profile = loadProfiles({}).get("standard");
  const subscribers = filters.map((filter, key) => {
    const text = JSON.stringify(filter);
    const rules = {
      environment: "default",
      events: ["*"],
      filter: finish(compileFilterInSteps(text)),
      size: text.length,
    };
    return { key, id: `ep_${key}`, version: 1, profile, ...rules };
  });
  const set = new FilterSet(subscribers.map(({ filter }) => filter));
  const tenant = { id: "acme", attributes: "{}" };
  return { tenant, key: 1, version: 1, profile, subscribers, filters: set, enforced: new Set() };
}

/** Microseconds of CPU time for each event of one round. */
function timeRound(routing: Routing, data: Buffer): number {
  const before = process.cpuUsage();
  for (let count = 0; count < EVENTS_PER_ROUND; count++) {
    const { endpointKeys } = finish(route({ tenant: "acme", type: "order.paid", data }, routing, Date.now()));
    if (endpointKeys.join() !== "0") throw new Error(`The event was routed to the endpoints [${endpointKeys}].`);
  }
  const { user, system } = process.cpuUsage(before);
  return (user + system) / EVENTS_PER_ROUND;
}

/**
 * Times the router alone, in this process. Including the request and the commit would add the same cost to both sides,
 * and make the ratio look better than it is.
 */
export function measureRouting(): Report {
  const data = Buffer.from(order(ITEMS));
  const rows = Object.entries(SHAPES).map(([each_filter, shape]) => {
    const one = tenantWith([shape(0)]);
    const many = tenantWith(Array.from({ length: MAX_ENDPOINTS }, (_, index) => shape(index)));
    // The first half warms the code up.
    const rounds = Array.from({ length: 2 * ROUNDS }, () => ({
      one: timeRound(one, data),
      many: timeRound(many, data),
    }));
    const one_us = median(rounds.slice(ROUNDS).map((round) => round.one));
    const many_us = median(rounds.slice(ROUNDS).map((round) => round.many));
    return { each_filter, one_us, many_us, ratio: many_us / one_us };
  });
  const targets = rows.map(
    ({ each_filter, ratio }): Target => ({
      measure: `routing past ${MAX_ENDPOINTS} filters against one, ${each_filter}`,
      value: ratio,
      unit: "times",
      direction: "at most",
      must: MAX_TIMES,
    }),
  );
  const title = `CPU time to route an event of ${Math.round(data.length / 1000)} KB past one filter, and past ${MAX_ENDPOINTS}.`;
  return { tables: [{ title, rows }], targets };
}
