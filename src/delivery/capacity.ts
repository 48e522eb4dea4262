import type { Limits } from "../domain/limits.js";
import type { Standing } from "./pace.js";

/**
 * How much of a node a claim may fill, by rank. The rest is kept for better ranks, so however many receivers hang,
 * there is room for the first attempt of one that does not.
 */
const SHARES = { first: 1, more: 0.9, firstSlow: 0.75, spare: 0.5 } as const;
export type Rank = keyof typeof SHARES;
export const RANKS = Object.keys(SHARES) as Rank[];

/** A tenant with more of the node's slots than this competes for the spare ones only. */
const TENANT_SHARE = 1 / 8;
/** A lane's only job may overdraw the buffer if it is this small, so that large payloads cannot shut it out. */
const SMALL_BYTES = 16 * 1024;

/** A node's slots for attempts and its bytes for payloads. */
export class Capacity {
  slots = 0;
  bytes = 0;
  readonly #limits: Limits;
  readonly #slotsByTenant = new Map<number, number>();

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  /** The rank of a lane's next claim, given how many it has. */
  rank(held: number, standing: Standing, tenantKey: number): Rank {
    if (held === 0) return standing === "slow" ? "firstSlow" : "first";
    const modest = (this.#slotsByTenant.get(tenantKey) ?? 0) < this.#limits.attempts_in_flight * TENANT_SHARE;
    return standing === "answering" && modest ? "more" : "spare";
  }

  hasSlot(rank: Rank): boolean {
    return this.slots < this.#limits.attempts_in_flight * SHARES[rank];
  }

  hasBytes(rank: Rank, bytes: number): boolean {
    const limit = this.#limits.delivery_buffer_bytes;
    if (this.bytes === 0 || this.bytes + bytes <= limit * SHARES[rank]) return true;
    return rank === "first" && bytes <= SMALL_BYTES && this.bytes < 2 * limit;
  }

  takeSlot(tenantKey: number): void {
    this.slots++;
    this.#slotsByTenant.set(tenantKey, (this.#slotsByTenant.get(tenantKey) ?? 0) + 1);
  }

  freeSlot(tenantKey: number): void {
    this.slots--;
    const left = (this.#slotsByTenant.get(tenantKey) ?? 0) - 1;
    if (left > 0) this.#slotsByTenant.set(tenantKey, left);
    else this.#slotsByTenant.delete(tenantKey);
  }
}
