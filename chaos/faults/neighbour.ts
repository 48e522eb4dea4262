import { setTimeout as sleep } from "node:timers/promises";
import { DEFAULT_LIMITS as LIMITS } from "../../src/domain/limits.js";
import { formatCount, noLines, none, seconds, some } from "../check.js";
import { type Fault, findStalled, waitForLaneSpread } from "../fault.js";
import { type Node, UnexpectedResponse } from "../nodes.js";
import { pick } from "../random.js";
import { withRetries } from "../traffic.js";
import { reachesZero } from "../wait.js";
import {
  createGreedyTenant,
  ENDPOINTS,
  type EventSize,
  greedyEvent,
  PATH,
  REQUEST_TIMEOUT_MS,
  TEST_TYPE,
} from "./greedy-tenant.js";

const ROUND_MS = 1000;
const EVERY_ENDPOINT = Array.from({ length: ENDPOINTS }, (_, endpoint) => endpoint);
/** Leaves room for each event's fields beside its data. */
const BYTES_IN_FULL_BATCH = Math.floor(LIMITS.batch_bytes / LIMITS.batch_events) - 100;

type PortalRequest = [method: string, path: string, body?: object];

/** Something that the greedy tenant does repeatedly, using the nodes round-robin. */
interface Activity {
  what: string;
  /** Does one round, and resolves to the number of events or requests that succeeded. */
  once(node: Node, round: number): Promise<number>;
}

function portalRequest(endpointId: string, index: number): PortalRequest {
  const path = `${PATH}/endpoints/${endpointId}`;
  const requests: PortalRequest[] = [
    ["PATCH", path, { description: `Edit ${index}` }],
    ["GET", `${path}/stats`],
    ["PATCH", path, { description: `Edit ${index}` }],
    ["GET", `${PATH}/deliveries?limit=200`],
    ["GET", `${PATH}/endpoints?limit=20`],
  ];
  return requests[index % requests.length] as PortalRequest;
}

/** One tenant uses all that its limits allow, for at least `holdMs` and until each activity has succeeded once. */
export function greedyNeighbour(holdMs: number, batchEvents = LIMITS.batch_events): Fault {
  return async (context) => {
    const { nodes, random } = context;
    await waitForLaneSpread(context);
    const tenant = await createGreedyTenant(context);
    let published = 0;
    let rateLimited = 0;

    async function publish(node: Node, count: number, size: EventSize, to: (n: number) => number[]): Promise<number> {
      const numbers = Array.from({ length: count }, () => published++);
      const events = numbers.map((n) => greedyEvent(n, to(n), size));
      const body = `{"events":[${events.map((event) => event.json)}]}`;
      const { results } = await withRetries(() =>
        node.call<{ results: { error?: { status: number } }[] }>("POST", "/v1/events/batch", body, {
          timeoutMs: REQUEST_TIMEOUT_MS,
        }),
      );
      const wrong = results.find(({ error }) => error && error.status !== 503);
      if (wrong) throw new Error(`A batch within the limits got ${JSON.stringify(wrong)}`);
      const accepted = events.filter((_, index) => !results[index]?.error);
      for (const event of accepted) tenant.expect(event);
      return accepted.length;
    }

    /**
     * Sends the requests at once, and resolves to the number that succeeded. They exceed the rate limits, so some get
     * 429.
     */
    async function askPortal(node: Node, requests: PortalRequest[]): Promise<number> {
      const ask = ([method, path, body]: PortalRequest): Promise<boolean> =>
        node.call(method, path, body, { token: tenant.token, timeoutMs: REQUEST_TIMEOUT_MS }).then(
          () => true,
          (error) => {
            if (error instanceof UnexpectedResponse && error.status !== 429) throw error;
            if (error instanceof UnexpectedResponse) rateLimited++;
            return false;
          },
        );
      return (await Promise.all(requests.map(ask))).filter(Boolean).length;
    }

    const anyEndpoint = (name: string): string => pick(tenant.endpointIds, random(`neighbour/${name}`));
    const answering = `${PATH}/endpoints/${tenant.endpointIds[0]}`;
    const activities: Activity[] = [
      {
        what: "events of 1 MiB for 10 endpoints",
        once: (node) => publish(node, 1, { bytes: LIMITS.event_bytes, items: 2000 }, () => EVERY_ENDPOINT.slice(0, 10)),
      },
      {
        what: "events of 55 KB for every endpoint",
        once: (node) => publish(node, 1, { bytes: 55_000, items: 1000 }, () => EVERY_ENDPOINT),
      },
      {
        what: `events of 16 KB in batches of ${formatCount(batchEvents)}`,
        once: (node) => publish(node, batchEvents, { bytes: BYTES_IN_FULL_BATCH, items: 10 }, (n) => [n % ENDPOINTS]),
      },
      {
        what: "edits and reads by the portal",
        once(node, round) {
          const length = 2 * LIMITS.portal_requests_per_second;
          const requests = Array.from({ length }, (_, index) => portalRequest(anyEndpoint(`${round}/${index}`), index));
          return askPortal(node, requests);
        },
      },
      {
        what: "tests and bulk replays by the portal",
        once: (node) =>
          askPortal(node, [
            ["POST", `${answering}/replay`, { status: "delivered" }],
            ...Array(LIMITS.portal_replays_per_minute).fill(["POST", `${answering}/replay`, { status: "dead" }]),
            ...Array(LIMITS.portal_tests_per_minute).fill(["POST", `${answering}/test`, { event_type: TEST_TYPE }]),
          ]),
      },
    ];

    const startedAt = performance.now();
    async function repeat({ what, once }: Activity, place: number): Promise<string> {
      let done = 0;
      for (let round = 0; done === 0 || performance.now() - startedAt < holdMs; round++) {
        if (performance.now() - startedAt > holdMs + REQUEST_TIMEOUT_MS) throw new Error(`No node accepted ${what}.`);
        const [count] = await Promise.all([
          once(nodes[(place + round) % nodes.length] as Node, round),
          sleep(ROUND_MS),
        ]);
        done += count;
      }
      return `${formatCount(done)} ${what}`;
    }

    const [stalled, ...done] = await Promise.all([findStalled(context), ...activities.map(repeat)]);
    const tookMs = performance.now() - startedAt;
    await reachesZero(() => tenant.missing);
    const { missing, hung, full } = tenant;
    await tenant.remove();
    return {
      what: [`in ${seconds(tookMs)}, before it was deleted, one tenant made`, ...done].join("\n          "),
      checks: () => [
        { passed: full, text: `the tenant had all ${ENDPOINTS} endpoints that it may` },
        some("its portal requests that met a rate limit", rateLimited),
        some("its requests that hung", hung),
        none("its deliveries that never reached an endpoint that answers", missing),
        noLines("other tenants' endpoints that stalled", stalled),
      ],
    };
  };
}
