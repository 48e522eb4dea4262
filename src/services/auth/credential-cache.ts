import { LRUCache } from "lru-cache";
import type { Principal } from "./caller.js";

/** Real time, counted from before the read: the longest that another node's revocation goes unnoticed here. */
const LIFETIME_MS = 500;
const MAX_ENTRIES = 10_000;

export interface CredentialCache {
  /** Not a promise where the answer is at hand. Requests that arrive during a read share it. */
  get(digest: string, read: () => Promise<Principal>): Principal | Promise<Principal>;
  /** Call after committing a revocation. Reads under way are dropped too, since they may predate it. */
  forget(): void;
}

export function createCredentialCache(): CredentialCache {
  const entries = new LRUCache<string, { until: number; value: Principal | Promise<Principal> }>({ max: MAX_ENTRIES });
  return {
    get(digest, read) {
      const now = performance.now();
      const known = entries.get(digest);
      if (known && known.until > now) return known.value;
      const reading = read();
      const entry = { until: now + LIFETIME_MS, value: reading as Principal | Promise<Principal> };
      entries.set(digest, entry);
      reading.then(
        (principal) => {
          entry.value = principal;
        },
        () => entries.delete(digest),
      );
      return reading;
    },
    forget: () => entries.clear(),
  };
}
