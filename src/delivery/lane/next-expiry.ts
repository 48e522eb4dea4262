/**
 * When a lane must next ask the store to expire deliveries under `hold_seconds`. Asking too early costs a few queries.
 * Asking too late could send a delivery that should be dead.
 */
export class NextExpiry {
  #at = 0;
  #woken = false;

  /**
   * `probing` says that the breaker's cooldown is over. New deliveries are then spared until the probe has ended, so they
   * are no reason to ask, and a stream of them cannot put the probe off.
   */
  at(probing: boolean): number {
    return this.#woken && !probing ? 0 : this.#at;
  }

  /** The endpoint, its health or the clock has changed, or an attempt has been recorded. */
  askNow(): void {
    this.#at = 0;
  }

  /** The store may hold new deliveries. */
  wake(): void {
    this.#woken = true;
  }

  note(time: number): void {
    this.#at = Math.min(this.#at, time);
  }

  /** Forgets what the store is about to answer. Anything that is noted meanwhile still counts. */
  beginAsking(): void {
    this.#at = Infinity;
    this.#woken = false;
  }
}
