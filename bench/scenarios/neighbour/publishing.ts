import { repeat, within } from "../../harness/repeat.js";
import type { Case, Noise } from "./case.js";
import {
  batchOf,
  check,
  eventOf,
  MAX_ENDPOINTS,
  type NoisyTenant,
  type Receiver,
  TENANT_PATH,
} from "./noisy-tenant.js";
import { ITEMS, order, productFilter } from "./orders.js";

/** Just under `limits.event_bytes`. */
const ITEMS_IN_LARGEST_EVENT = 18_000;
const DRAIN_SECONDS = 30;

async function filteredEndpoints(tenant: NoisyTenant, items: number): Promise<Receiver> {
  const receiver = await tenant.receiver();
  await tenant.endpoints(MAX_ENDPOINTS, (index) => ({ url: receiver.url, filter: productFilter(index, items) }));
  return receiver;
}

async function checkArrived(receiver: Receiver, count: number): Promise<void> {
  const arrived = await within(DRAIN_SECONDS, () => receiver.received >= count);
  check(arrived, `${receiver.received} deliveries arrived, not ${count}`);
}

/** Batches as large as `limits.batch_bytes` allows, each event matched against 200 filters. */
function filteredBatches(name: string, items: number, events: number): Case {
  return {
    name,
    async prepare(tenant): Promise<Noise> {
      const receiver = await filteredEndpoints(tenant, items);
      const batch = batchOf(events, order(items));
      return async (seconds) => {
        const published = await tenant.publishBatches(seconds, batch, 1);
        await checkArrived(receiver, published);
        return { did: `${published} events in batches of ${events}` };
      };
    },
  };
}

export const PUBLISHING: Case[] = [
  {
    name: "filters",
    async prepare(tenant): Promise<Noise> {
      const receiver = await filteredEndpoints(tenant, ITEMS);
      const event = eventOf(order(ITEMS));
      return async (seconds) => {
        const published = await repeat(seconds, 4, () => tenant.publish(event, 1));
        await checkArrived(receiver, published);
        return { did: `${published} events` };
      };
    },
  },
  filteredBatches("filter-batches", ITEMS, 280),
  filteredBatches("largest-events", ITEMS_IN_LARGEST_EVENT, 15),
  {
    name: "many-conditions",
    async prepare(tenant): Promise<Noise> {
      const { url } = await tenant.receiver();
      // No condition matches the event, so all of them must be evaluated.
      const conditions = (index: number): object[] =>
        Array.from({ length: 25 }, (_, n) => [
          { "a.x": { $gt: 1_000_000 + index } },
          { [`a.p${index}_${n}`]: { $prefix: "x" } },
          { [`a.${n}.x`]: { $in: [-1 - index] } },
          { a: { $eq: { x: -1 - index } } },
        ]).flat();
      await tenant.endpoints(MAX_ENDPOINTS, (index) => ({ url, filter: { $or: conditions(index) } }));
      const event = eventOf(JSON.stringify({ a: Array.from({ length: 85_000 }, (_, x) => ({ x })) }));
      return async (seconds) => ({ did: `${await repeat(seconds, 2, () => tenant.publish(event, 0))} events` });
    },
  },
  {
    name: "duplicates",
    async prepare(tenant): Promise<Noise> {
      const members = Array.from({ length: 60_000 }, (_, n) => `"key${n}":${n}`);
      const withMembers = (list: string[]): Buffer =>
        Buffer.from(`{"id":"same","type":"a","data":{${list.join(",")}}}`);
      await tenant.publish(withMembers(members), 0);
      const reordered = withMembers(members.toReversed());
      return async (seconds) => {
        const count = await repeat(seconds, 2, async () => {
          const { duplicate } = await tenant.call<{ duplicate: boolean }>("POST", `${TENANT_PATH}/events`, reordered);
          check(duplicate, "the same event was not taken for a duplicate");
        });
        return { did: `${count} duplicates` };
      };
    },
  },
  {
    name: "fan-out",
    async prepare(tenant): Promise<Noise> {
      const receiver = await tenant.receiver();
      await tenant.endpoints(MAX_ENDPOINTS, () => ({ url: receiver.url }));
      const batch = batchOf(1000, order(1));
      return async (seconds) => {
        const published = await tenant.publishBatches(seconds, batch, MAX_ENDPOINTS);
        await checkArrived(receiver, MAX_ENDPOINTS);
        return { did: `${published * MAX_ENDPOINTS} deliveries queued, ${receiver.received} sent` };
      };
    },
  },
  {
    name: "heavy-select",
    async prepare(tenant): Promise<Noise> {
      const receiver = await tenant.receiver();
      // Every endpoint has a different `select`, so the server cannot reuse one body for several endpoints.
      const absent = (index: number): string[] => Array.from({ length: 999 }, (_, n) => `items.field_${index}_${n}`);
      await tenant.endpoints(MAX_ENDPOINTS, (index) => ({
        url: receiver.url,
        select: ["items.cents", ...absent(index)],
      }));
      const event = eventOf(order(ITEMS_IN_LARGEST_EVENT));
      return async (seconds) => {
        const published = await repeat(seconds, 1, async (earlier) => {
          await tenant.publish(event, MAX_ENDPOINTS);
          await within(seconds, () => receiver.received >= (earlier + 0.5) * MAX_ENDPOINTS);
        });
        await checkArrived(receiver, 1);
        const { items } = JSON.parse(receiver.lastBody.toString()).data;
        const selected = JSON.stringify(Array(ITEMS_IN_LARGEST_EVENT).fill({ cents: 1999 }));
        check(JSON.stringify(items) === selected, "a body is not what was selected");
        return { did: `${published} events, ${receiver.received} sent` };
      };
    },
  },
];
