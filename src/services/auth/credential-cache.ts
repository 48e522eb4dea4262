import { LRUCache } from "lru-cache";
import type { Principal } from "./caller.js";

/**
 * How long an entry is used, in real time from the start of its database read. This is the longest that a revocation on
 * another node goes unnoticed on this one.
 */
const TTL_MS = 500;
const MAX_ENTRIES = 10_000;

export interface CredentialCache {
  /** Returns a cached principal synchronously, or else calls `read`. Requests that arrive during a read share it. */
  get(digest: string, read: () => Promise<Principal>): Principal | Promise<Principal>;
  /** Call this after committing a revocation. It also drops reads in progress, which may have started before it. */
  clear(): void;
}

export function createCredentialCache(): CredentialCache {
  // With `max`, the cache would allocate room for all its entries at once.
  const entries = new LRUCache<string, { until: number; value: Principal | Promise<Principal> }>({
    maxSize: MAX_ENTRIES,
    sizeCalculation: () => 1,
  });
  return {
    get(digest, read) {
      const now = performance.now();
      const known = entries.get(digest);
      if (known && known.until > now) return known.value;
      const reading = read();
      const entry = { until: now + TTL_MS, value: reading as Principal | Promise<Principal> };
      entries.set(digest, entry);
      reading.then(
        (principal) => {
          entry.value = principal;
        },
        () => entries.delete(digest),
      );
      return reading;
    },
    clear: () => entries.clear(),
  };
}
