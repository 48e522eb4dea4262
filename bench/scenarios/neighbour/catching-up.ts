import { repeat, within } from "../../harness/repeat.js";
import type { Case, Noise } from "./case.js";
import { check, eventOf, MAX_ENDPOINTS, TENANT_PATH } from "./noisy-tenant.js";

const EVENTS = 100_000;
/** Endpoints that catch up at once. */
const TASKS = 10;
const MAX_WAIT_SECONDS = 30;
/** The default of `limits.filter_conditions`, less one for the `$or`. Every condition is tested, and only the last holds. */
const SLOW_FILTER = {
  $or: [...Array.from({ length: 98 }, (_, index) => ({ [`field${index}`]: index })), { void: { $exists: false } }],
};

export const CATCHING_UP: Case[] = [
  {
    name: "catch-up-counts",
    seed: { events: EVENTS, status: "dead" },
    timesReads: true,
    async prepare(tenant): Promise<Noise> {
      const { url } = await tenant.receiver();
      const [dead] = await tenant.endpoints(1, () => ({ url }));
      return async (seconds) => {
        // This endpoint is newer than the seeded events, so it has missed them all.
        const [missed] = await tenant.endpoints(1, () => ({ url, filter: SLOW_FILTER }));
        const counts = await repeat(seconds, 4, async (index) => {
          // Identical dry runs would share one search.
          const body = { dry_run: true, since: index };
          const found = await tenant.call<{ dead: number; missed: number }>(
            "POST",
            `${index % 2 ? dead : missed}/catch-up`,
            body,
          );
          check(found.dead + found.missed === tenant.scaled(EVENTS), `a dry run found ${JSON.stringify(found)}`);
        });
        return { did: `${counts} dry runs` };
      };
    },
  },
  {
    name: "catch-up",
    seed: { events: EVENTS / TASKS, status: "dead" },
    timesReads: true,
    async prepare(tenant): Promise<Noise> {
      const receiver = await tenant.receiver();
      const paths = await tenant.endpoints(TASKS, () => ({ url: receiver.url }));
      return async (seconds) => {
        const tasks = await Promise.all(
          paths.map((path) => tenant.call<{ id: string }>("POST", `${path}/catch-up`, {})),
        );
        check(await within(MAX_WAIT_SECONDS, () => receiver.received > 0), "no event of a catch-up arrived");
        await repeat(seconds, 1, async (index) => {
          await tenant.call("GET", `${paths[index % TASKS]}/tasks`);
          await tenant.call("GET", `${TENANT_PATH}/tasks/${tasks[index % TASKS]?.id}`);
        });
        await Promise.all(tasks.map(({ id }) => tenant.call("DELETE", `${TENANT_PATH}/tasks/${id}`)));
        return { did: `${receiver.received} sent by ${TASKS} tasks` };
      };
    },
  },
  {
    name: "send-now",
    async prepare(tenant): Promise<Noise> {
      const id = await tenant.publish(eventOf(JSON.stringify("x".repeat(1_000_000))), 0);
      const { url } = await tenant.receiver();
      const paths = await tenant.endpoints(MAX_ENDPOINTS, () => ({ url, status: "paused" }));
      return async (seconds) => {
        const sends = await repeat(seconds, 32, (index) => {
          const endpoint_id = paths[index % MAX_ENDPOINTS]?.split("/").at(-1);
          return tenant.call("POST", `${TENANT_PATH}/events/${id}/send`, { endpoint_id });
        });
        return { did: `${sends} sends of 1 MB` };
      };
    },
  },
];
