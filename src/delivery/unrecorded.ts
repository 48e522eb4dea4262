import { Contention } from "../domain/contention.js";
import type { AttemptResult } from "./conclude.js";
import type { Lane } from "./lane/lane.js";

/** What one lane adds to a commit: the deliveries of an attempt, a change to its health, or both. */
export interface LaneResult extends AttemptResult {
  lane: Lane;
}

const RESULTS_PER_COMMIT = 1000;
/** One tenant's part of a commit while a quiet tenant uses the node too, whose publishes wait for that commit to end. */
const RESULTS_PER_TENANT = 200;
/** A tenant counts as using the node for this long after its last result. */
const TENANT_ACTIVE_MS = 5000;
/** A result that was rejected on its own waits this long, and twice as long after each further rejection. */
const FIRST_WAIT_MS = 500;
const MAX_WAIT_MS = 60_000;
const UNSTORABLE = "The details of this attempt could not be stored. The sender's operator can see why in the log.";

/** The same result without the receiver's texts, which are what a database is most likely to reject. */
function withoutTexts(result: LaneResult): LaneResult {
  const deliveries = result.deliveries.map(({ outcome, ...rest }) => {
    const error = outcome.error && { code: outcome.error.code, message: UNSTORABLE };
    return { ...rest, outcome: { ...outcome, error, excerpt: null, responseHeaders: undefined } };
  });
  return { ...result, deliveries };
}

/**
 * The results of attempts that wait for a commit, taken from each tenant in turn.
 *
 * One result that the database rejects must not hold up the rest, so a rejected group is halved until the culprit is
 * alone. That one is set aside and tried again later. Its delivery is not sent again meanwhile.
 */
export class Unrecorded {
  /** By tenant key. The Map's order is the order in which tenants are served. */
  readonly #waiting = new Map<number, LaneResult[]>();
  #count = 0;
  readonly #contention = new Contention<number>(TENANT_ACTIVE_MS);
  /** The halves of rejected groups. Each goes into a commit of its own. */
  readonly #suspects: LaneResult[][] = [];
  /** How often a result has been rejected on its own. */
  readonly #rejections = new WeakMap<LaneResult, number>();
  readonly #onReady: () => void;

  /** `onReady` is called when a result that was set aside is ready for another try. */
  constructor(onReady: () => void) {
    this.#onReady = onReady;
  }

  /** Results that are set aside do not count. */
  get size(): number {
    return this.#suspects.reduce((sum, group) => sum + group.length, this.#count);
  }

  add(result: LaneResult): void {
    this.#contention.note(result.lane.tenantKey, performance.now());
    this.#queueOf(result).push(result);
    this.#count++;
  }

  /** The results for the next commit. Those of dropped lanes are discarded. */
  take(): LaneResult[] {
    return (this.#suspects.shift() ?? this.#takeFairly()).filter(({ lane }) => lane.ownership !== "dropped");
  }

  /** After an outage, which is no fault of these results. They keep their place at the front. */
  putBack(group: LaneResult[]): void {
    for (const result of group.toReversed()) this.#queueOf(result).unshift(result);
    this.#count += group.length;
  }

  /** `withEvents` says that the commit held events too, so one of those may have been the cause instead. */
  rejected(group: LaneResult[], withEvents: boolean): void {
    const [only] = group;
    if (!only) return;
    if (group.length > 1) {
      const middle = group.length >> 1;
      this.#suspects.unshift(group.slice(0, middle), group.slice(middle));
      return;
    }
    const times = this.#rejections.get(only) ?? 0;
    const next = withEvents && times === 0 ? only : withoutTexts(only);
    this.#rejections.set(next, times + 1);
    const tryAgain = (): void => {
      // Later attempts may have changed the lane's health, and this older result must not undo that.
      next.health &&= next.lane.health;
      this.#suspects.push([next]);
      this.#onReady();
    };
    setTimeout(tryAgain, Math.min(FIRST_WAIT_MS * 2 ** times, MAX_WAIT_MS)).unref();
  }

  #queueOf({ lane: { tenantKey } }: LaneResult): LaneResult[] {
    const queue = this.#waiting.get(tenantKey) ?? [];
    this.#waiting.set(tenantKey, queue);
    return queue;
  }

  #takeFairly(): LaneResult[] {
    const besideQuiet = this.#contention.isSharedWithQuietTenant(performance.now());
    const perTenant = besideQuiet ? RESULTS_PER_TENANT : RESULTS_PER_COMMIT;
    const taken: LaneResult[] = [];
    for (const [tenantKey, queue] of [...this.#waiting]) {
      if (taken.length >= RESULTS_PER_COMMIT) break;
      taken.push(...queue.splice(0, Math.min(perTenant, RESULTS_PER_COMMIT - taken.length)));
      this.#waiting.delete(tenantKey);
      if (queue.length > 0) this.#waiting.set(tenantKey, queue);
    }
    this.#count -= taken.length;
    return taken;
  }
}
