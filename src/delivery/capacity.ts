import type { Limits } from "../domain/limits.js";

/*
 * A node has two resources: slots for requests in flight, and a buffer for payloads. One rule shares out both:
 *
 *   Three parts are reserved, each for one kind of work. Other work may start only while that part would stay free.
 *
 * For example, the second request of a lane to a receiver that answers may start while under 85% of the slots are
 * taken. If its tenant is heavy, that falls to 65%.
 */
const RESERVED_PERCENT = {
  /**
   * For a lane's first job. A lane that hangs then cannot starve another, even of the same tenant, as long as the first
   * jobs of that tenant's lanes fit in this reserve. By default it has 614 slots, and a tenant has 200 endpoints.
   */
  forFirstClaims: 15,
  /** For work that should end soon. Receivers that hang then cannot slow those that answer. */
  forBriefClaims: 25,
  /** For tenants that are not heavy. One tenant then cannot fill the node, however many lanes it has. */
  forLightTenants: 20,
};

/** A tenant is heavy while it holds this part of the resource, or more. */
const HEAVY_SHARE = 1 / 8;

/** A first, brief job of up to this size may overdraw the buffer, so that large payloads cannot shut it out. */
export const SMALL_JOB_BYTES = 16 * 1024;

/** What a lane says about itself when it asks for a slot or for bytes. */
export interface Claim {
  /** The lane holds nothing yet. */
  readonly first: boolean;
  /** The lane expects to give the resource back soon. */
  readonly brief: boolean;
}

/** Every kind of claim, from the largest share to the smallest. */
export const CLAIMS = [
  { first: true, brief: true },
  { first: false, brief: true },
  { first: true, brief: false },
  { first: false, brief: false },
] as const satisfies Claim[];

/** Returns a member of `CLAIMS`, so that claims can be compared by identity. */
export function claimOf(first: boolean, brief: boolean): Claim {
  if (brief) return first ? CLAIMS[0] : CLAIMS[1];
  return first ? CLAIMS[2] : CLAIMS[3];
}

/** How much of a resource may be in use, by all tenants together, for the claim to be granted. */
function ceiling(total: number, { first, brief }: Claim, heldByTenant: number): number {
  let percent = 100;
  if (!first) percent -= RESERVED_PERCENT.forFirstClaims;
  if (!brief) percent -= RESERVED_PERCENT.forBriefClaims;
  if (heldByTenant >= total * HEAVY_SHARE) percent -= RESERVED_PERCENT.forLightTenants;
  return (total * percent) / 100;
}

/** What one tenant's lanes hold on this node. */
export interface Account {
  readonly tenantKey: number;
  lanes: number;
  slots: number;
  bytes: number;
}

type Totals = Pick<Limits, "attempts_in_flight" | "delivery_buffer_bytes">;

/** Counts the slots and bytes in use, and applies the rule above. */
export class Capacity {
  #slots = 0;
  #bytes = 0;
  readonly #totals: Totals;
  readonly #accounts = new Map<number, Account>();

  constructor(totals: Totals) {
    this.#totals = totals;
  }

  get slots(): number {
    return this.#slots;
  }

  get bytes(): number {
    return this.#bytes;
  }

  /** Returns the tenant's account for one more lane, which must call `leave` when it is dropped. */
  join(tenantKey: number): Account {
    const account = this.#accounts.get(tenantKey) ?? { tenantKey, lanes: 0, slots: 0, bytes: 0 };
    this.#accounts.set(tenantKey, account);
    account.lanes++;
    return account;
  }

  leave(account: Account): void {
    if (--account.lanes === 0) this.#accounts.delete(account.tenantKey);
  }

  /** Without a tenant, the answer is that for a tenant which holds nothing. */
  hasSlot(claim: Claim, tenantKey?: number): boolean {
    const held = tenantKey === undefined ? 0 : (this.#accounts.get(tenantKey)?.slots ?? 0);
    return this.#slots < ceiling(this.#totals.attempts_in_flight, claim, held);
  }

  /** An empty buffer takes a job of any size, or a job larger than the buffer could never be sent. */
  hasBytes(claim: Claim, account: Account, bytes: number): boolean {
    const total = this.#totals.delivery_buffer_bytes;
    if (this.#bytes === 0 || this.#bytes + bytes <= ceiling(total, claim, account.bytes)) return true;
    return claim.first && claim.brief && bytes <= SMALL_JOB_BYTES && this.#bytes < 2 * total;
  }

  /** Negative amounts give the resource back. */
  charge(account: Account, slots: number, bytes: number): void {
    this.#slots += slots;
    this.#bytes += bytes;
    account.slots += slots;
    account.bytes += bytes;
  }
}
