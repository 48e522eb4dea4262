/** Goes round tenants, and round each tenant's lanes, so that having many lanes earns a tenant no more turns. */
export class Turns<Lane> {
  /** Both keep the order of insertion, which is the order of turns. */
  readonly #tenants = new Map<number, Set<Lane>>();

  get empty(): boolean {
    return this.#tenants.size === 0;
  }

  /** A lane that is waiting already keeps its place. */
  add(tenantKey: number, lane: Lane): void {
    const lanes = this.#tenants.get(tenantKey);
    if (lanes) lanes.add(lane);
    else this.#tenants.set(tenantKey, new Set([lane]));
  }

  remove(tenantKey: number, lane: Lane): void {
    const lanes = this.#tenants.get(tenantKey);
    if (lanes?.delete(lane) && lanes.size === 0) this.#tenants.delete(tenantKey);
  }

  /** Removes the lane whose turn it is, and sends its tenant to the back. */
  next(): Lane | undefined {
    for (const [tenantKey, lanes] of this.#tenants) {
      const lane = lanes.values().next().value as Lane;
      lanes.delete(lane);
      this.#tenants.delete(tenantKey);
      if (lanes.size > 0) this.#tenants.set(tenantKey, lanes);
      return lane;
    }
    return undefined;
  }
}
