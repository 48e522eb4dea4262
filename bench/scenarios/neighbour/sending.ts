import { once } from "node:events";
import { createServer, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { atRate, within } from "../../harness/repeat.js";
import type { Case, Noise } from "./case.js";
import { check, eventOf, MAX_ENDPOINTS, type NoisyTenant, TENANT_PATH } from "./noisy-tenant.js";
import { order } from "./orders.js";

/** The default of `limits.portal_tests_per_minute`. */
const TESTS_PER_MINUTE = 30;
/**
 * Shorter than an attempt's default timeout. Otherwise a blocked delivery could pass the check once the attempt timed
 * out.
 */
const MAX_WAIT_SECONDS = 8;
const DEAD_DELIVERIES = 100_000;
const HELD_DELIVERIES = 100_000;

/** Starts a receiver that leaves its first request unanswered until `release`, and answers the others at once. */
async function holdFirst({ scope }: NoisyTenant): Promise<{ url: string; received(): number; release(): void }> {
  const requests: ServerResponse[] = [];
  const server = createServer((request, response) => {
    request.resume();
    if (requests.push(response) > 1) response.end();
  });
  scope.defer(() => server.close().closeAllConnections());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`,
    received: (): number => requests.length,
    release: (): void => void requests[0]?.end(),
  };
}

export const SENDING: Case[] = [
  {
    name: "hanging-sibling",
    async prepare(tenant): Promise<Noise> {
      const healthy = await tenant.receiver();
      const hanging = await tenant.receiver({ delayMs: Number.POSITIVE_INFINITY });
      await tenant.endpoints(2, (index) => ({ url: index === 0 ? hanging.url : healthy.url }));
      const event = eventOf(JSON.stringify("x".repeat(800_000)));
      return async (seconds) => {
        const events = 34;
        const times = await atRate(seconds, (events - 0.5) / seconds, async (index) => {
          await tenant.publish(event, 2);
          const arrived = await within(MAX_WAIT_SECONDS, () => healthy.received > index);
          check(arrived, `the healthy endpoint stopped after ${healthy.received} of ${events} events`);
        });
        check(hanging.received > 0, "the hanging endpoint was never tried");
        return { did: `${times.length} events`, ownMaxMs: Math.max(...times) };
      };
    },
  },
  {
    name: "test-replays",
    async prepare(tenant): Promise<Noise> {
      const receiver = await tenant.receiver();
      const [path] = await tenant.endpoints(1, () => ({
        url: receiver.url,
        status: "paused",
        policy: { rate_per_second: 1 },
      }));
      const portal = await tenant.portal("admin");
      const { delivery_id } = await portal.call<{ delivery_id: string }>("POST", `${path}/test`);
      return async () => {
        let refused = 0;
        // Stay under the portal's request rate limit, so that it is not what refuses the replays.
        const replays = await atRate(4, 25, async () => {
          const { status } = await portal.send("POST", `${TENANT_PATH}/deliveries/${delivery_id}/replay`);
          check([202, 409, 429].includes(status), `a replay answered ${status}`);
          if (status !== 202) refused++;
        });
        check(receiver.received <= TESTS_PER_MINUTE, `${receiver.received} tests were sent, past the limit`);
        return { did: `${replays.length} replays, ${refused} refused` };
      };
    },
  },
  {
    name: "slow-test",
    async prepare(tenant): Promise<Noise> {
      const receiver = await holdFirst(tenant);
      const [path] = await tenant.endpoints(1, () => ({
        url: receiver.url,
        policy: { ordered: true, timeout_seconds: 300 },
      }));
      const event = eventOf(order(1));
      async function publishBeside(seconds: number): Promise<number[]> {
        check(await within(MAX_WAIT_SECONDS, () => receiver.received() === 1), "the test was never sent");
        return atRate(seconds, 20, async (index) => {
          await tenant.publish(event, 1);
          check(
            await within(MAX_WAIT_SECONDS, () => receiver.received() > index + 1),
            "live events waited for the test",
          );
        });
      }
      return async (seconds) => {
        const [test, times] = await Promise.all([
          tenant.call<{ status: string }>("POST", `${path}/test`),
          publishBeside(seconds).finally(receiver.release),
        ]);
        check(test.status === "delivered", `the test ended as ${test.status}`);
        return { did: `${times.length} events beside the test`, ownMaxMs: Math.max(...times) };
      };
    },
  },
  {
    name: "replay",
    seed: { events: DEAD_DELIVERIES, status: "dead" },
    async prepare(tenant): Promise<Noise> {
      const receiver = await tenant.receiver();
      const [path] = await tenant.endpoints(1, () => ({ url: receiver.url }));
      return async () => {
        const { count } = await tenant.call<{ count: number }>("POST", `${path}/replay`, {});
        check(count === tenant.scaled(DEAD_DELIVERIES), `${count} deliveries were replayed`);
        check(await within(MAX_WAIT_SECONDS, () => receiver.received > 0), "no replayed delivery arrived");
        return { did: `${count} replayed` };
      };
    },
  },
  {
    name: "expiry",
    seed: { events: HELD_DELIVERIES, status: "pending" },
    async prepare(tenant): Promise<Noise> {
      const { url } = await tenant.receiver({ delayMs: Number.POSITIVE_INFINITY });
      const policy = { timeout_seconds: 1, disable_after: { consecutive_failures: 1 }, hold_seconds: 0 };
      const [path] = await tenant.endpoints(1, () => ({ url, status: "paused", policy }));
      return async (seconds) => {
        await tenant.call("PATCH", `${path}`, { status: "active" });
        await sleep(seconds * 1000);
        const { backlog } = await tenant.call<{ backlog: number }>("GET", `${path}/stats`);
        const expired = tenant.scaled(HELD_DELIVERIES) - backlog;
        check(expired > 0, "no delivery expired");
        return { did: `${expired} expired` };
      };
    },
  },
  {
    name: "delete-tenant",
    seed: { events: 1000, status: "pending" },
    async prepare(tenant): Promise<Noise> {
      const { url } = await tenant.receiver();
      await tenant.endpoints(MAX_ENDPOINTS, () => ({ url, status: "paused" }));
      return async () => {
        await tenant.call("DELETE", TENANT_PATH);
        check((await tenant.send("GET", TENANT_PATH)).status === 404, "the tenant is still there");
        return { did: `${MAX_ENDPOINTS} endpoints deleted` };
      };
    },
  },
];
