import { type Listing, listing } from "../listing.js";
import type { CallOptions } from "../options.js";
import type { CatchUpCounts, CatchUpInput, Task } from "../schemas.generated.js";
import type { Call, QueryOf } from "../transport.js";

export type CatchUpRange = Omit<CatchUpInput, "dry_run">;

export interface Tasks {
  /** With `dry_run`, counts what a catch-up would send. It sends and stores nothing. */
  catchUp(
    tenant: string,
    endpointId: string,
    which: CatchUpRange & { dry_run: true },
    options?: CallOptions,
  ): Promise<CatchUpCounts>;
  /**
   * Starts sending an endpoint its dead, retrying and missed events, and enables it if it is disabled. If the same
   * catch-up is running already, resolves to that task, which tries again at once if the receiver had held it up.
   */
  catchUp(
    tenant: string,
    endpointId: string,
    which?: CatchUpRange & { dry_run?: false },
    options?: CallOptions,
  ): Promise<Task>;
  /** Lists an endpoint's tasks. Only the first, which is the newest, can be running. */
  list(tenant: string, endpointId: string, query?: QueryOf<"listEndpointTasks">, options?: CallOptions): Listing<Task>;
  get(tenant: string, id: string, options?: CallOptions): Promise<Task>;
  /** Stops a running task. A task that has ended stays as it is. */
  cancel(tenant: string, id: string, options?: CallOptions): Promise<Task>;
}

export function tasks(call: Call): Tasks {
  return {
    // The route answers with counts or with a task, as `dry_run` says.
    catchUp: ((tenant: string, id: string, body?: CatchUpInput, options?: CallOptions) =>
      call("catchUpEndpoint", { path: [tenant, id], body }, options)) as Tasks["catchUp"],
    list: (tenant, id, query, options) =>
      listing(query, (page) => call("listEndpointTasks", { path: [tenant, id], query: page }, options)),
    get: (tenant, id, options) => call("getTask", { path: [tenant, id] }, options),
    cancel: (tenant, id, options) => call("cancelTask", { path: [tenant, id] }, options),
  };
}
