import type { Caller, TenantCaller } from "../auth/caller.js";
import type { QueueName, ReadQueue } from "./read-queue.js";

type TenantRead = (caller: TenantCaller, ...input: never[]) => Promise<unknown>;

/** The same reads, each waiting its turn in the tenant's queue. Their input must be plain JSON values. */
export function queued<Reads extends Record<keyof Reads, TenantRead>>(
  queue: ReadQueue,
  service: string,
  reads: Reads,
): Reads {
  const entries = Object.entries<TenantRead>(reads).map(([name, read]): [string, TenantRead] => [
    name,
    (caller, ...input) => {
      // Of its caller, a read may depend on the tenant and the environment, and on nothing else.
      const { tenant, environment } = caller;
      const identity = [service, name, tenant.id, tenant.version, environment, input];
      return queue.run(tenant.key, identity, () => read(caller, ...input));
    },
  ]);
  return Object.fromEntries(entries) as Reads;
}

/** The queue for a read whose path names no tenant. */
export function queueOf({ boundTo }: Caller): QueueName {
  return boundTo?.key ?? "operator";
}
