import type { Conclusion } from "./conclude.js";

const COMMIT_ATTEMPTS = 1000;
/** One tenant's part of a commit while others use the node, so that their events and outcomes do not wait long. */
const SHARED_ATTEMPTS = 200;
/** A tenant has the node to itself when no other's outcome has come for this long. */
const ALONE_MS = 5000;
/** After it has been rejected alone, an outcome waits this long, and twice as long each further time. */
const FIRST_WAIT_MS = 500;
const MAX_WAIT_MS = 60_000;
const UNSTORABLE = "The details of this attempt could not be stored. The sender's operator can see why in the log.";

/** The same outcome without its texts, which are what a database is likeliest to reject. */
function withoutTexts(conclusion: Conclusion): Conclusion {
  const { outcome } = conclusion.attempt;
  const error = outcome.error && { code: outcome.error.code, message: UNSTORABLE };
  return { ...conclusion, attempt: { ...conclusion.attempt, outcome: { ...outcome, error, excerpt: null } } };
}

/**
 * Outcomes that wait for a commit. One that the database rejects must not hold up the rest, so a rejected group is
 * halved until the culprit is alone. That one is set aside and tried again later, and is not sent again meanwhile.
 */
export class Unrecorded {
  /** By tenant, in the order of their turns. */
  readonly #waiting = new Map<number, Conclusion[]>();
  #count = 0;
  #lastTenant: number | undefined;
  #sharedAt = -Infinity;
  /** The halves of rejected groups. Each goes into a commit of its own. */
  readonly #suspects: Conclusion[][] = [];
  /** By attempt, how often it has been rejected alone. */
  readonly #rejections = new WeakMap<Conclusion, number>();
  readonly #ready: () => void;

  /** `ready` is called when an outcome that was set aside is back. */
  constructor(ready: () => void) {
    this.#ready = ready;
  }

  /** Those that are set aside do not count. */
  get size(): number {
    return this.#suspects.reduce((sum, group) => sum + group.length, this.#count);
  }

  add(conclusion: Conclusion): void {
    this.#lineOf(conclusion).push(conclusion);
    this.#count++;
  }

  /** The outcomes for the next commit. */
  take(): Conclusion[] {
    return (this.#suspects.shift() ?? this.#takeInTurns()).filter(({ lane }) => !lane.gone);
  }

  /** After an outage, which says nothing against them. */
  putBack(group: Conclusion[]): void {
    for (const conclusion of group.toReversed()) this.#lineOf(conclusion).unshift(conclusion);
    this.#count += group.length;
  }

  #lineOf({ lane }: Conclusion): Conclusion[] {
    const { tenantKey } = lane.account;
    const line = this.#waiting.get(tenantKey) ?? [];
    this.#waiting.set(tenantKey, line);
    if (tenantKey !== (this.#lastTenant ?? tenantKey)) this.#sharedAt = performance.now();
    this.#lastTenant = tenantKey;
    return line;
  }

  #takeInTurns(): Conclusion[] {
    const share = performance.now() - this.#sharedAt < ALONE_MS ? SHARED_ATTEMPTS : COMMIT_ATTEMPTS;
    const taken: Conclusion[] = [];
    for (const [tenantKey, line] of [...this.#waiting]) {
      if (taken.length >= COMMIT_ATTEMPTS) break;
      taken.push(...line.splice(0, share));
      this.#waiting.delete(tenantKey);
      if (line.length > 0) this.#waiting.set(tenantKey, line);
    }
    this.#count -= taken.length;
    return taken;
  }

  /** `alone` says that the commit held no events, which could have been the cause instead. */
  rejected(group: Conclusion[], alone: boolean): void {
    const [only] = group;
    if (!only) return;
    if (group.length > 1) {
      const middle = group.length >> 1;
      this.#suspects.unshift(group.slice(0, middle), group.slice(middle));
      return;
    }
    const times = this.#rejections.get(only) ?? 0;
    const next = alone || times > 0 ? withoutTexts(only) : only;
    this.#rejections.set(next, times + 1);
    const back = (): void => {
      // The lane's health may have moved on meanwhile, and must not be set back.
      next.health &&= next.lane.health;
      this.#suspects.push([next]);
      this.#ready();
    };
    setTimeout(back, Math.min(FIRST_WAIT_MS * 2 ** times, MAX_WAIT_MS)).unref();
  }
}
