import type { Conclusion } from "./conclude.js";

const COMMIT_ATTEMPTS = 1000;
/** After it has been rejected alone, an outcome waits this long, and twice as long each further time. */
const FIRST_WAIT_MS = 500;
const LONGEST_WAIT_MS = 60_000;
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
  #waiting: Conclusion[] = [];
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
    return this.#suspects.reduce((sum, group) => sum + group.length, this.#waiting.length);
  }

  add(conclusion: Conclusion): void {
    this.#waiting.push(conclusion);
  }

  /** The outcomes for the next commit. */
  take(): Conclusion[] {
    return (this.#suspects.shift() ?? this.#waiting.splice(0, COMMIT_ATTEMPTS)).filter(({ lane }) => !lane.gone);
  }

  /** After an outage, which says nothing against them. */
  putBack(group: Conclusion[]): void {
    this.#waiting = group.concat(this.#waiting);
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
    setTimeout(back, Math.min(FIRST_WAIT_MS * 2 ** times, LONGEST_WAIT_MS)).unref();
  }
}
