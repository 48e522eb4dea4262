import { EventEmitter, once } from "node:events";
import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import type { Client } from "hookwright/client";
import { nodeWebhook, type ProfileName } from "hookwright/verify";

export interface Customer {
  url: string;
  /** The endpoint's signing secret. Set it before the first event arrives. */
  secret: string;
  /** Creates an ordered endpoint in the customer's profile, and keeps its secret. */
  subscribe(api: Client, tenant: string, events: string[]): Promise<void>;
  /** Resolves once that many events have been verified. */
  received(count: number): Promise<void>;
  close(): void;
}

/** Listens on a free loopback port, and resolves to the address. */
export async function listen(server: Server): Promise<string> {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

/** The other side of every example: a customer's endpoint, which verifies each webhook and prints it. */
export async function startCustomer(profile: ProfileName): Promise<Customer> {
  const arrivals = new EventEmitter();
  let verified = 0;
  const server = createServer(
    nodeWebhook(
      () => ({ profile, secret: customer.secret }),
      (_event, { body }) => {
        console.log(`verified ${body}`);
        verified++;
        arrivals.emit("event");
      },
    ),
  );
  const customer: Customer = {
    url: await listen(server),
    secret: "",
    async subscribe(api: Client, tenant: string, events: string[]): Promise<void> {
      const endpoint = { url: customer.url, events, profile, policy: { ordered: true } };
      customer.secret = (await api.endpoints.create(tenant, endpoint)).secret ?? "";
    },
    async received(count: number): Promise<void> {
      while (verified < count) await once(arrivals, "event", { signal: AbortSignal.timeout(20_000) });
    },
    close: (): void => void server.close(),
  };
  return customer;
}
