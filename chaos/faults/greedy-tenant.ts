import type { ServerResponse } from "node:http";
import { DEFAULT_LIMITS as LIMITS } from "../../src/domain/limits.js";
import { type Node, UnexpectedResponse } from "../nodes.js";
import type { TestBed } from "../test-bed.js";

export const TENANT = "greedy";
export const PATH = `/v1/tenants/${TENANT}`;
export const ENDPOINTS = LIMITS.endpoints_per_tenant;
/** The catalog's example of this type is what its tests send. */
export const TEST_TYPE = "greedy.test";
/** The timeout of the greedy tenant's own requests. It is long, since only other tenants must not be delayed. */
export const REQUEST_TIMEOUT_MS = 120_000;
/** The first `endpoints` endpoints have an `$in` list of `ids` ids in their filters. */
const LONG_LISTS = { endpoints: 10, ids: 30_000 };

/**
 * A tenant with the maximum number of endpoints, each with the maximum number of filter conditions. Every second
 * endpoint never responds.
 */
export interface GreedyTenant {
  endpointIds: string[];
  /** A portal token. */
  token: string;
  /** Whether creating one more endpoint was refused, which proves that the tenant is at its limit. */
  full: boolean;
  /** Requests that were left unanswered. */
  hung: number;
  /** The number of accepted deliveries that have not arrived, counting only the endpoints that respond. */
  readonly missing: number;
  /** Records that the event was accepted, so that its deliveries are expected. */
  expect(event: GreedyEvent): void;
  /** Deletes the tenant, and closes the requests that hang. */
  remove(): Promise<void>;
}

export interface GreedyEvent {
  n: number;
  /** The numbers of the endpoints whose filters it matches. */
  to: number[];
  json: string;
}

export interface EventSize {
  bytes: number;
  items: number;
}

const hangs = (endpoint: number): boolean => endpoint % 2 === 1;

/** Each condition but the last looks at every item of an event, and matches none. */
function filterOf(endpoint: number): object {
  const length = endpoint < LONG_LISTS.endpoints ? LONG_LISTS.ids : 20;
  const ids = Array.from({ length }, (_, index) => `unsold-${endpoint}-${index}`);
  const others = Array.from({ length: LIMITS.filter_conditions - 2 }, (_, index) =>
    index % 2 === 0
      ? { "items.product_id": { $prefix: `unsold-${endpoint}-${index}` } }
      : { "items.quantity": { $gt: 1000 * endpoint + index + 100 } },
  );
  return { $or: [{ "items.product_id": { $in: ids } }, ...others, { to: endpoint }] };
}

/** An event with `bytes` bytes of data: items that every filter must examine, and a note as padding. */
export function greedyEvent(n: number, to: number[], { bytes, items }: EventSize): GreedyEvent {
  const list = Array.from({ length: items }, (_, index) => `{"product_id":"sku-${index}","quantity":${index % 100}}`);
  const head = `{"tenant":"${TENANT}","n":${n},"to":[${to}],"items":[${list}],"note":"`;
  const data = `${head.padEnd(bytes - 2, "x")}"}`;
  return { n, to, json: `{"tenant":"${TENANT}","id":"g${n}","type":"order.paid","data":${data}}` };
}

export async function createGreedyTenant({ nodes, receiver }: TestBed): Promise<GreedyTenant> {
  const node = nodes[0] as Node;
  const [expected, arrived] = [new Set<string>(), new Set<string>()];
  const hanging = new Set<ServerResponse>();
  await node.call("PUT", PATH);
  await node.call("PUT", `/v1/event-types/${TEST_TYPE}`, { example: { tenant: TENANT, n: -1 } });

  const tenant: GreedyTenant = {
    endpointIds: [],
    token: (await node.call<{ token: string }>("POST", `${PATH}/portal-tokens`, {})).token,
    full: false,
    hung: 0,
    get missing() {
      return [...expected].filter((delivery) => !arrived.has(delivery)).length;
    },
    expect({ n, to }) {
      for (const endpoint of to) if (!hangs(endpoint)) expected.add(`${endpoint}/${n}`);
    },
    async remove() {
      await node.call("DELETE", PATH, undefined, { timeoutMs: REQUEST_TIMEOUT_MS });
      for (const response of hanging) response.destroy();
    },
  };

  async function addEndpoint(endpoint: number): Promise<void> {
    const address = receiver.add(TENANT, (n, response) => {
      if (hangs(endpoint)) {
        tenant.hung++;
        hanging.add(response.once("close", () => hanging.delete(response)));
      } else {
        arrived.add(`${endpoint}/${n}`);
        response.end();
      }
    });
    const policy = { max_concurrency: LIMITS.max_concurrency };
    const fields = { ...address, events: ["*"], filter: filterOf(endpoint), policy };
    const { id } = await node.call<{ id: string }>("POST", `${PATH}/endpoints`, fields, {
      timeoutMs: REQUEST_TIMEOUT_MS,
    });
    tenant.endpointIds[endpoint] = id;
  }

  for (let first = 0; first < ENDPOINTS; first += 10)
    await Promise.all(
      Array.from({ length: Math.min(10, ENDPOINTS - first) }, (_, index) => addEndpoint(first + index)),
    );
  await addEndpoint(ENDPOINTS).catch((error) => {
    if (!(error instanceof UnexpectedResponse && error.message.includes("too_many_endpoints"))) throw error;
    tenant.full = true;
  });
  return tenant;
}
