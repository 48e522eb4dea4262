import type { Caller, TenantCaller } from "../auth/caller.js";
import type { QueueName, ReadQueue } from "./read-queue.js";

type TenantRead = (caller: TenantCaller, ...input: never[]) => Promise<unknown>;

/**
 * Wraps each of a service's read methods so that it runs in the tenant's read queue. Their arguments must be plain JSON
 * values, because they are serialised to recognise identical reads.
 */
export function queued<Reads extends Record<keyof Reads, TenantRead>>(
  queue: ReadQueue,
  service: string,
  reads: Reads,
): Reads {
  const entries = Object.entries<TenantRead>(reads).map(([name, read]): [string, TenantRead] => [
    name,
    (caller, ...input) => {
      // Identical reads share a result, so a read must use nothing of its caller but the tenant and the environment.
      const { tenant, environment } = caller;
      const identity = [service, name, tenant.id, tenant.version, environment, input];
      return queue.run(tenant.key, identity, () => read(caller, ...input), tenant.id);
    },
  ]);
  return Object.fromEntries(entries) as Reads;
}

/** The queue for a read whose path names no tenant: that of the credential's tenant, or else the operator's. */
export function queueOf({ boundTo }: Caller): QueueName {
  return boundTo?.key ?? "operator";
}
