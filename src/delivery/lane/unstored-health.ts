import type { HealthChange } from "../conclude.js";

/**
 * The changes to a lane's health that the store does not have yet, whatever caused them: an attempt, a deadline, or a
 * correction for a wrong clock. The lane is not released until they are stored, or its next holder would not see them.
 */
export class UnstoredHealth {
  #next: HealthChange | null = null;
  #committing = 0;

  get any(): boolean {
    return this.#next !== null || this.#committing > 0;
  }

  add({ health, disable }: HealthChange): void {
    this.#next = { health, disable: disable ?? this.#next?.disable ?? null };
  }

  /** The change for a commit to carry, if there is one. Call `stored` once it has committed. */
  take(): HealthChange | null {
    const change = this.#next;
    this.#next = null;
    if (change) this.#committing++;
    return change;
  }

  stored(): void {
    this.#committing--;
  }
}
