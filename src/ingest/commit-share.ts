import type { TenantLine } from "./tenant-line.js";
import type { Routed } from "./waiting.js";

interface Load {
  events: number;
  deliveries: number;
  bytes: number;
}

/** A commit takes no more events once it has reached any of these. */
const WHOLE_COMMIT: Load = { events: 1000, deliveries: 4000, bytes: 8 * 1024 * 1024 };
/** The same for one tenant's part of it, while other tenants are publishing. They wait for the whole commit. */
const SHARE: Load = { events: 250, deliveries: 500, bytes: 512 * 1024 };
/** A tenant counts as publishing for this long after its last commit. */
const ACTIVE_MS = 30_000;

function reached(load: Load, most: Load): boolean {
  return load.events >= most.events || load.deliveries >= most.deliveries || load.bytes >= most.bytes;
}

function count(load: Load, { row }: Routed): void {
  load.events++;
  load.deliveries += row.endpointKeys.length;
  load.bytes += row.event.data.length;
}

/** One publish of a commit, and the line that it came from. */
export interface Entry extends Routed {
  line: TenantLine;
}

/** The line's next routed publish after `taken` others. Those whose chain has broken since are refused on the way. */
function nextOf(line: TenantLine, taken: number): Routed | undefined {
  for (;;) {
    const next = line.routedAt(taken);
    const failure = next?.item.input.chain?.failure;
    if (!failure) return next;
    line.refuse(failure, taken, 1);
  }
}

/** Chooses the publishes of each commit from the fronts of the lines, where it leaves them. */
export class CommitShares {
  #lastTenant: string | undefined;
  #lastAt = -Infinity;
  /** When a tenant other than the last one last had a publish in a commit. */
  #otherAt = -Infinity;

  /** The lines give one publish each in turn. Each stops at a suspect, which has to go alone. */
  fill(lines: readonly TenantLine[]): Entry[] {
    const share = this.#isShared(lines) ? SHARE : WHOLE_COMMIT;
    const entries: Entry[] = [];
    const whole: Load = { events: 0, deliveries: 0, bytes: 0 };
    let parts = lines.map((line) => ({ line, load: { ...whole } }));
    while (parts.length > 0) {
      parts = parts.filter(({ line, load }) => {
        const next = reached(whole, WHOLE_COMMIT) || reached(load, share) ? undefined : nextOf(line, load.events);
        if (!next || next.item.suspect) return false;
        entries.push({ line, item: next.item, row: next.row });
        count(whole, next);
        count(load, next);
        return true;
      });
    }
    return entries;
  }

  /** The first suspect that is at the front of its line. */
  suspect(lines: readonly TenantLine[]): Entry | undefined {
    for (const line of lines) {
      const next = nextOf(line, 0);
      if (next?.item.suspect) return { line, ...next };
    }
    return undefined;
  }

  #isShared(lines: readonly TenantLine[]): boolean {
    const now = performance.now();
    for (const { tenant } of lines) {
      if (tenant !== this.#lastTenant) this.#otherAt = this.#lastAt;
      this.#lastTenant = tenant;
      this.#lastAt = now;
    }
    return now - this.#otherAt < ACTIVE_MS;
  }
}
