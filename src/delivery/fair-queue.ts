/**
 * Round robin over tenants, and then over each tenant's items. A tenant with a thousand items therefore gets as many
 * turns as a tenant with one.
 */
export class FairQueue<Item> {
  /** A Map and a Set iterate in the order of insertion, which is the order of the queue. */
  readonly #tenants = new Map<number, Set<Item>>();

  get empty(): boolean {
    return this.#tenants.size === 0;
  }

  /** An item that is queued already keeps its place. */
  add(tenantKey: number, item: Item): void {
    const items = this.#tenants.get(tenantKey);
    if (items) items.add(item);
    else this.#tenants.set(tenantKey, new Set([item]));
  }

  remove(tenantKey: number, item: Item): void {
    const items = this.#tenants.get(tenantKey);
    if (items?.delete(item) && items.size === 0) this.#tenants.delete(tenantKey);
  }

  /** Whether any tenant that `eligible` accepts has an item. */
  some(eligible: (tenantKey: number) => boolean): boolean {
    for (const tenantKey of this.#tenants.keys()) if (eligible(tenantKey)) return true;
    return false;
  }

  /** Removes the next item, and moves its tenant to the back. A tenant that `eligible` refuses keeps its place. */
  next(eligible?: (tenantKey: number) => boolean): Item | undefined {
    for (const [tenantKey, items] of this.#tenants) {
      if (eligible && !eligible(tenantKey)) continue;
      const item = items.values().next().value as Item;
      items.delete(item);
      this.#tenants.delete(tenantKey);
      if (items.size > 0) this.#tenants.set(tenantKey, items);
      return item;
    }
    return undefined;
  }
}
