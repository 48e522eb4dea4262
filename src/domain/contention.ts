/** A tenant is quiet while it does fewer than this many things a second, such as starting attempts. */
const QUIET_PER_SECOND = 1000;
const SWEEP_EVERY_MS = 1000;

interface Use {
  at: number;
  /** The tenant's rate at that time, as a moving average over about a second. */
  perSecond: number;
}

/**
 * Tells who has used something lately. Large pieces of work are more efficient, but others have to wait for them. That
 * matters most to a quiet tenant: a busy one spends far longer waiting behind its own work.
 */
export class Contention<Tenant> {
  readonly #windowMs: number;
  readonly #uses = new Map<Tenant, Use>();
  #quiet = 0;
  #sweptAt = -Infinity;

  /** A tenant is forgotten when it has done nothing for `windowMs`, or up to a second later. */
  constructor(windowMs: number) {
    this.#windowMs = windowMs;
  }

  /** Notes that the tenant has done `count` things. */
  note(tenant: Tenant, now: number, count = 1): void {
    this.#sweep(now);
    let use = this.#uses.get(tenant);
    if (!use) {
      use = { at: now, perSecond: 0 };
      this.#uses.set(tenant, use);
    } else if (use.perSecond < QUIET_PER_SECOND) this.#quiet--;
    use.perSecond = use.perSecond * Math.exp((use.at - now) / 1000) + count;
    use.at = now;
    if (use.perSecond < QUIET_PER_SECOND) this.#quiet++;
  }

  /** Whether more than one tenant has been noted within the window. */
  isShared(now: number): boolean {
    this.#sweep(now);
    return this.#uses.size > 1;
  }

  /** Whether it is shared, and one of the tenants was quiet when it was last noted. */
  isSharedWithQuietTenant(now: number): boolean {
    return this.isShared(now) && this.#quiet > 0;
  }

  #sweep(now: number): void {
    if (now - this.#sweptAt < SWEEP_EVERY_MS) return;
    this.#sweptAt = now;
    for (const [tenant, use] of this.#uses) {
      if (now - use.at < this.#windowMs) continue;
      this.#uses.delete(tenant);
      if (use.perSecond < QUIET_PER_SECOND) this.#quiet--;
    }
  }
}
