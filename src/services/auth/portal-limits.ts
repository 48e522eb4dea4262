import { LRUCache } from "lru-cache";
import type { Clock } from "../../domain/clock.js";
import { describeLimit, type Limits } from "../../domain/limits.js";
import { Problem } from "../../domain/problem.js";
import type { Principal } from "./caller.js";

const KINDS = {
  request: { limit: "portal_requests_per_second", windowMs: 1000, what: "Requests in a second" },
  test: { limit: "portal_tests_per_minute", windowMs: 60_000, what: "Tests in a minute" },
  replay: { limit: "portal_replays_per_minute", windowMs: 60_000, what: "Bulk replays and catch-ups in a minute" },
} as const;

const MAX_WINDOWS = 30_000;

export interface PortalLimits {
  /** Counts one use against the tenant's limit, or throws a 429 Problem. Only portal tokens are limited. */
  consume(principal: Principal, kind: keyof typeof KINDS): void;
}

/** Rate limits with fixed windows, each of which opens at its first use. Every node counts separately, in memory. */
export function createPortalLimits(limits: Limits, clock: Clock): PortalLimits {
  // With `max`, the cache would allocate room for all its entries at once.
  const windows = new LRUCache<string, { end: number; used: number }>({
    maxSize: MAX_WINDOWS,
    sizeCalculation: () => 1,
  });
  return {
    consume(principal, kind) {
      if (principal.kind !== "portal_token") return;
      const { limit, windowMs, what } = KINDS[kind];
      const now = clock.now();
      const name = `${kind}:${principal.boundTo?.key}`;
      let window = windows.get(name);
      // A clock that was set back must not stretch the window.
      if (!window || window.end <= now || window.end > now + windowMs) {
        window = { end: now + windowMs, used: 0 };
        windows.set(name, window);
      }
      if (++window.used <= limits[limit]) return;
      const retryAfterSeconds = Math.ceil((window.end - now) / 1000);
      const message = `${what} are past ${describeLimit(limits, limit)}. Try again in ${retryAfterSeconds} s.`;
      throw new Problem(429, "rate_limited", message, { retryAfterSeconds });
    },
  };
}
