/**
 * Tells whether more than one tenant has used something lately. A tenant that is alone on a node gets large batches,
 * which are more efficient. Beside others it gets small ones, so that they do not wait long.
 */
export class Contention<Tenant> {
  readonly #windowMs: number;
  #lastTenant: Tenant | undefined;
  #lastAt = -Infinity;
  /** The last use by any tenant other than `#lastTenant`. */
  #otherAt = -Infinity;

  constructor(windowMs: number) {
    this.#windowMs = windowMs;
  }

  note(tenant: Tenant, now: number): void {
    if (tenant !== this.#lastTenant) this.#otherAt = this.#lastAt;
    this.#lastTenant = tenant;
    this.#lastAt = now;
  }

  /** Whether two different tenants have been noted within the window. */
  isShared(now: number): boolean {
    return now - this.#otherAt < this.#windowMs;
  }
}
