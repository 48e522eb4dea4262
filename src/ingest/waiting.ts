import type { Clock } from "../domain/clock.js";
import type { NewEvent } from "../store/batch.js";
import type { Published, PublishInput } from "./publisher.js";
import { type Routing, requireTenant, route } from "./route.js";
import type { RoutingCache } from "./routing-cache.js";

/** A publish that has no answer yet. */
export interface Waiting {
  input: PublishInput;
  /** Set for a test, which is not routed. */
  test: Pick<NewEvent, "event" | "endpointKeys"> | null;
  resolve(answer: Published, stored: { seq: number; createdAt: number }): void;
  reject(error: unknown): void;
}

export interface Routed {
  /** How many of the candidates were dealt with, by being routed or refused. */
  done: number;
  items: Waiting[];
  events: NewEvent[];
}

/** One commit stays short, so that a bulk publisher does not hold up the others. */
const COMMIT_BYTES = 8 * 1024 * 1024;
const COMMIT_DELIVERIES = 4000;

function prepare(
  { input, test }: Waiting,
  known: Routing | undefined,
  routings: RoutingCache,
  now: number,
): NewEvent | Promise<NewEvent> {
  if (input.chain?.failure) throw input.chain.failure;
  const routing = requireTenant(known, input);
  if (test)
    return { ...test, tenantKey: routing.key, tenantVersion: routing.version, idempotencyKey: null, createdAt: now };
  if (!routing.enforced.has(input.type)) return route(input, routing, undefined, now);
  return routings.schemaOf(routing, input.type).then((schema) => route(input, routing, schema, now));
}

/** Routes as many of the first candidates as make one commit, and refuses the bad ones among them. */
export async function routeWaiting(candidates: Waiting[], routings: RoutingCache, clock: Clock): Promise<Routed> {
  const fresh = new Map<string, Routing | undefined>();
  async function reload(tenants: string[]): Promise<void> {
    const found = await routings.load(tenants);
    for (const tenant of tenants) fresh.set(tenant, found.get(tenant));
  }
  const missing = new Set<string>();
  for (const { input } of candidates) if (!routings.get(input.tenant)) missing.add(input.tenant);
  if (missing.size > 0) await reload([...missing]);

  const routed: Routed = { done: 0, items: [], events: [] };
  let bytes = 0;
  let deliveries = 0;
  while (routed.done < candidates.length && bytes < COMMIT_BYTES && deliveries < COMMIT_DELIVERIES) {
    const item = candidates[routed.done] as Waiting;
    const { tenant } = item.input;
    const routing = fresh.has(tenant) ? fresh.get(tenant) : routings.get(tenant);
    try {
      const prepared = prepare(item, routing, routings, clock.now());
      const row = prepared instanceof Promise ? await prepared : prepared;
      routed.items.push(item);
      routed.events.push(row);
      bytes += row.event.data.length;
      deliveries += row.endpointKeys.length;
    } catch (error) {
      if (!fresh.has(tenant)) {
        // A refusal must rest on the tenant as it is now, since no commit will check it.
        await reload([tenant]);
        // Where the tenant has changed, its events so far will come back stale, and later ones must not pass them.
        if (routed.items.length > 0 && fresh.get(tenant)?.version !== routing?.version) break;
        continue;
      }
      item.reject(error);
    }
    routed.done++;
  }
  return routed;
}
