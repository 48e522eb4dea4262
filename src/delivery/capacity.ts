import type { Limits } from "../domain/limits.js";
import type { Standing } from "./pace.js";

/**
 * How much of a node a claim may fill, by rank. The rest is kept for better ranks, so however many receivers hang,
 * there is room for the first attempt of one that does not.
 */
const SHARES = { first: 1, more: 0.9, firstSlow: 0.75, spare: 0.5, unproven: 0.5 } as const;
export type Rank = keyof typeof SHARES;
export const RANKS = Object.keys(SHARES) as Rank[];

/** A tenant that has more of the slots or the buffer than this is held to a lesser share of it. */
const TENANT_SHARE = 1 / 8;
/**
 * Of the buffer, for such a tenant. Further attempts get more than reading ahead, and a lane's first attempt more
 * again, so that an endpoint which hangs leaves room for its siblings.
 */
const GREEDY_SHARES: Record<Rank, number> = { first: 0.85, more: 0.65, firstSlow: 0.65, spare: 0.5, unproven: 0.5 };
/** A lane's only job may overdraw the buffer if it is this small, so that large payloads cannot shut it out. */
export const SMALL_BYTES = 16 * 1024;

/** What one tenant's lanes have of this node. */
export interface Account {
  readonly tenantKey: number;
  lanes: number;
  slots: number;
  bytes: number;
}

/** A node's slots for attempts and its bytes for payloads. */
export class Capacity {
  slots = 0;
  bytes = 0;
  readonly #limits: Limits;
  readonly #accounts = new Map<number, Account>();

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  /** For a lane of that tenant, which calls `leave` when it goes. */
  join(tenantKey: number): Account {
    const account = this.#accounts.get(tenantKey) ?? { tenantKey, lanes: 0, slots: 0, bytes: 0 };
    this.#accounts.set(tenantKey, account);
    account.lanes++;
    return account;
  }

  leave(account: Account): void {
    if (--account.lanes === 0) this.#accounts.delete(account.tenantKey);
  }

  /** The rank of a lane's next claim, given how many it has. */
  rank(held: number, standing: Standing, account: Account): Rank {
    if (held === 0) return standing === "slow" ? "firstSlow" : "first";
    if (standing !== "answering") return "unproven";
    return account.slots < this.#limits.attempts_in_flight * TENANT_SHARE ? "more" : "spare";
  }

  hasSlot(rank: Rank): boolean {
    return this.slots < this.#limits.attempts_in_flight * SHARES[rank];
  }

  hasBytes(rank: Rank, bytes: number, account: Account): boolean {
    const limit = this.#limits.delivery_buffer_bytes;
    const share = account.bytes < limit * TENANT_SHARE ? SHARES[rank] : GREEDY_SHARES[rank];
    if (this.bytes === 0 || this.bytes + bytes <= limit * share) return true;
    return rank === "first" && bytes <= SMALL_BYTES && this.bytes < 2 * limit;
  }

  /** Negative amounts give back. */
  charge(account: Account, slots: number, bytes: number): void {
    this.slots += slots;
    this.bytes += bytes;
    account.slots += slots;
    account.bytes += bytes;
  }
}
