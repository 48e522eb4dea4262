import { createServer, type Server } from "node:http";
import type { Hookwright } from "hookwright";
import { nodeWebhook } from "hookwright/verify";
import { type Events, type StripeEvent, translate } from "./translate.js";

export interface RelayOptions {
  hookwright: Hookwright<Events>;
  /** The signing secret of the endpoint that Stripe sends to. */
  secret: string;
  /** Undefined for a Stripe customer who is no tenant. */
  tenantOf(customer: string): string | undefined;
}

/**
 * Stripe gets its 200 only once the event is on disk. If it sends the event again, the original id makes that a
 * duplicate, even after a restart, so the relay keeps no memory of its own.
 */
export function createRelay({ hookwright, secret, tenantOf }: RelayOptions): Server {
  return createServer(
    nodeWebhook<StripeEvent>({ profile: "stripe", secret, duplicates: false }, async (incoming) => {
      const event = translate(incoming);
      const tenant = event && tenantOf(incoming.data.object.customer);
      if (event && tenant) await hookwright.publish(tenant, { ...event, occurred_at: incoming.created });
    }),
  );
}
