import { randomUUID } from "node:crypto";
import type { Context } from "../../runtime/context.js";
import { paced } from "../../runtime/paced.js";
import type { EventRouting, MatchCount, MatchCountInput, Preview, PreviewInput } from "../../schemas/routing.js";
import type { TenantCaller } from "../auth/caller.js";
import { queued } from "../reading/queued.js";
import type { ReadQueue } from "../reading/read-queue.js";

/** Explains which endpoints get which events. Nothing here sends or stores anything. */
export interface RoutingReads {
  ofEvent(caller: TenantCaller, eventId: string): Promise<EventRouting>;
  preview(caller: TenantCaller, input: PreviewInput): Promise<Preview>;
  countMatches(caller: TenantCaller, input: MatchCountInput): Promise<MatchCount>;
}

export function createRoutingReads(context: Context, queue: ReadQueue): RoutingReads {
  /** For a read with a body, which can be too large to compare with the others that are waiting. */
  function unshared<T>({ tenant }: TenantCaller, work: () => Promise<T>): Promise<T> {
    return queue.run(tenant.key, [randomUUID()], () => paced(tenant.id, work), tenant.id);
  }

  return {
    ...queued<Pick<RoutingReads, "ofEvent">>(queue, "routing", {
      ofEvent: (caller, id) =>
        paced(caller.tenant.id, async () => (await import("./event-routing.js")).explainRouting(context, caller, id)),
    }),
    preview: (caller, input) =>
      unshared(caller, async () => (await import("./preview.js")).preview(context, caller, input)),
    countMatches: (caller, input) =>
      unshared(caller, async () => (await import("./match-count.js")).countMatches(context, caller, input)),
  };
}
