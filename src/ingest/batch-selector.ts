import { Contention } from "../domain/contention.js";
import type { RoutedPublish, TenantQueue } from "./tenant-queue.js";

interface Load {
  events: number;
  deliveries: number;
  bytes: number;
}

/** A commit takes no more events once it has reached any of these limits. */
const MAX_PER_COMMIT: Load = { events: 1000, deliveries: 4000, bytes: 8 * 1024 * 1024 };
/**
 * The limits for one tenant's part of a commit while other tenants are publishing. They are lower because every publish
 * in a commit waits until the whole commit has ended.
 */
const MAX_PER_TENANT: Load = { events: 250, deliveries: 500, bytes: 512 * 1024 };
const MAX_BESIDE_QUIET_TENANT: Load = { ...MAX_PER_TENANT, events: 200, deliveries: 200 };
/** A tenant counts as publishing for this long after its last commit. */
const TENANT_ACTIVE_MS = 30_000;

function emptyLoad(): Load {
  return { events: 0, deliveries: 0, bytes: 0 };
}

function reached(load: Load, max: Load): boolean {
  return load.events >= max.events || load.deliveries >= max.deliveries || load.bytes >= max.bytes;
}

function count(load: Load, { row }: RoutedPublish): void {
  load.events++;
  load.deliveries += row.endpointKeys.length;
  load.bytes += row.event.data.length;
}

/** One publish in a commit, and the queue that it came from. */
export interface BatchEntry extends RoutedPublish {
  queue: TenantQueue;
}

/** The routed publish at `index`. First rejects and removes any there that follow a failed one (see `chain`). */
function livePublishAt(queue: TenantQueue, index: number): RoutedPublish | undefined {
  for (;;) {
    const next = queue.routedAt(index);
    const failure = next?.item.input.chain?.failure;
    if (!failure) return next;
    queue.refuse(failure, index, 1);
  }
}

/**
 * Chooses the publishes for each commit from the fronts of the tenants' queues. The caller removes them from the
 * queues.
 */
export class BatchSelector {
  readonly #contention = new Contention<string>(TENANT_ACTIVE_MS);
  /** The tenants that used up their part of the last commit. */
  #filledLast = new Set<string>();

  /**
   * Takes one publish from each queue in rotation, until the queues or the limits run out. A queue is read only up to
   * its first `suspect` publish: one that was in a rejected commit, and is now retried alone.
   *
   * A tenant that used up its part of the last commit sits this one out, if a tenant that did not is waiting. The
   * lighter tenant then waits for one large commit at most, and not for two.
   */
  fill(queues: readonly TenantQueue[]): BatchEntry[] {
    const now = performance.now();
    const tenantMax = this.#tenantMax(queues, now);
    const entries: BatchEntry[] = [];
    const total = emptyLoad();
    const light = queues.filter(({ tenant }) => !this.#filledLast.has(tenant));
    const chosen = (light.length > 0 ? light : queues).map((queue) => ({ queue, load: emptyLoad() }));
    let parts = chosen;
    while (parts.length > 0) {
      parts = parts.filter(({ queue, load }) => {
        const next =
          reached(total, MAX_PER_COMMIT) || reached(load, tenantMax) ? undefined : livePublishAt(queue, load.events);
        if (!next || next.item.suspect) return false;
        entries.push({ queue, item: next.item, row: next.row });
        count(total, next);
        count(load, next);
        return true;
      });
    }
    for (const { queue, load } of chosen)
      this.#contention.note(queue.tenant, now, Math.max(load.events, load.deliveries));
    // After anyone has sat out, the next commit takes everyone. Two heavy tenants would otherwise alternate for good.
    const filled = chosen.length < queues.length ? [] : chosen.filter(({ load }) => reached(load, tenantMax));
    this.#filledLast = new Set(filled.map(({ queue }) => queue.tenant));
    return entries;
  }

  /** Finds a queue whose first publish is `suspect`, and returns that publish. */
  suspect(queues: readonly TenantQueue[]): BatchEntry | undefined {
    for (const queue of queues) {
      const next = livePublishAt(queue, 0);
      if (next?.item.suspect) return { queue, ...next };
    }
    return undefined;
  }

  #tenantMax(queues: readonly TenantQueue[], now: number): Load {
    for (const { tenant } of queues) this.#contention.note(tenant, now, 0);
    if (this.#contention.isSharedWithQuietTenant(now)) return MAX_BESIDE_QUIET_TENANT;
    // A busy tenant nearly always has a publish waiting, so there is no need to remember it.
    return queues.length > 1 ? MAX_PER_TENANT : MAX_PER_COMMIT;
  }
}
