/** A wait of so many seconds of true time. Its end is exact, until a step of the wall clock blurs it. */
export class Wait {
  readonly #longestAfterStep: number;
  #earliestEnd: number;
  #latestEnd: number;
  #misdated = false;

  /** After the clock is set back, it may last twice its length again, and `slack` seconds more. */
  constructor(now: number, seconds: number, slack = 0) {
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

  /** The server has had no cause to look at this wait before `now`, and so to notice that the clock was set back. */
  unnoticedUntil(now: number): void {
    if (this.#misdated) this.#latestEnd = Math.max(this.#latestEnd, now + this.#longestAfterStep);
  }
}
