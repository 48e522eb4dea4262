/**
 * A wait that the server must observe, such as a retry's, in seconds of true time. It ends at an exact time. After the
 * wall clock has stepped, it may end at any time within a range.
 */
export class Wait {
  /** When it ends if the clock never steps. */
  readonly endsAt: number;
  readonly #longestAfterStep: number;
  #earliestEnd: number;
  #latestEnd: number;
  #misdated = false;

  /** Once the clock has been set back, the wait may take up to `2 * seconds + slack` more. */
  constructor(now: number, seconds: number, slack = 0) {
    this.endsAt = now + seconds;
    this.#longestAfterStep = 2 * seconds + slack;
    this.#earliestEnd = now + seconds;
    this.#latestEnd = now + seconds;
  }

  mayBeOver(now: number): boolean {
    return now >= this.#earliestEnd;
  }

  mustBeOver(now: number): boolean {
    return now >= this.#latestEnd;
  }

  allowEarlyEnd(): void {
    this.#earliestEnd = -Infinity;
  }

  clockStepped(now: number, back: boolean): void {
    this.allowEarlyEnd();
    this.#misdated ||= back;
    this.unnoticedUntil(now);
  }

  /** The server corrects a misdated wait only when its endpoint has work, so the allowance restarts from `now`. */
  unnoticedUntil(now: number): void {
    if (this.#misdated) this.#latestEnd = Math.max(this.#latestEnd, now + this.#longestAfterStep);
  }
}
