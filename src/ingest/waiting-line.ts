import type { Waiting } from "./waiting.js";

/** Publishes in call order within each tenant. Tenants take turns, so one's bulk load does not hold up another. */
export class WaitingLine {
  /** In the order of turns. */
  readonly #byTenant = new Map<string, Waiting[]>();

  get empty(): boolean {
    return this.#byTenant.size === 0;
  }

  add(item: Waiting): void {
    const line = this.#byTenant.get(item.input.tenant);
    if (line) line.push(item);
    else this.#byTenant.set(item.input.tenant, [item]);
  }

  /** Puts them ahead of their tenants' other publishes, in the order given. */
  putBack(items: Waiting[]): void {
    for (const item of items.toReversed()) {
      const line = this.#byTenant.get(item.input.tenant);
      if (line) line.unshift(item);
      else this.add(item);
    }
  }

  /** The next publishes, which stay in line until they are removed. */
  peek(most: number): Waiting[] {
    const next: Waiting[] = [];
    let lines = [...this.#byTenant.values()].slice(0, most);
    for (let depth = 0; lines.length > 0 && next.length < most; depth++) {
      for (const line of lines) next.push(line[depth] as Waiting);
      if (lines.some((line) => line.length === depth + 1)) lines = lines.filter((line) => line.length > depth + 1);
    }
    return next.slice(0, most);
  }

  /** Takes the start of what `peek` gave. Their tenants go to the back. */
  remove(items: Waiting[]): void {
    const counts = new Map<string, number>();
    for (const { input } of items) counts.set(input.tenant, (counts.get(input.tenant) ?? 0) + 1);
    for (const [tenant, count] of counts) {
      const line = this.#byTenant.get(tenant) ?? [];
      this.#byTenant.delete(tenant);
      if (line.length > count) this.#byTenant.set(tenant, line.slice(count));
    }
  }

  clear(): Waiting[] {
    const all = [...this.#byTenant.values()].flat();
    this.#byTenant.clear();
    return all;
  }
}
