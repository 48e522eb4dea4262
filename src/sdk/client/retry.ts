import type { HookwrightError } from "./error.js";

export interface RetryPolicy {
  retries: number;
  maxWaitSeconds: number;
}

const FIRST_WAIT_SECONDS = 0.25;
const MAX_BACKOFF_SECONDS = 8;
/** Node's error codes for failures before any byte was sent. Browsers give no such detail. */
const NEVER_SENT_CODES: unknown[] = ["ECONNREFUSED", "ENOTFOUND", "EAI_AGAIN", "UND_ERR_CONNECT_TIMEOUT"];

/** The wait in seconds, from a header that holds seconds or an HTTP date. Undefined for anything else. */
export function parseRetryAfter(header: string | null, now: number): number | undefined {
  if (header === null) return undefined;
  if (/^\d+(\.\d+)?$/.test(header)) return Number(header);
  const date = header.endsWith(" GMT") ? Date.parse(header) : Number.NaN;
  return Number.isNaN(date) ? undefined : Math.max(0, (date - now) / 1000);
}

/**
 * Whether the request certainly changed nothing, so that even a non-idempotent one can be retried. A 503 does not
 * qualify: the commit may have succeeded just as the server lost its database.
 */
function hadNoEffect({ code, cause }: HookwrightError): boolean {
  return code === "rate_limited" || NEVER_SENT_CODES.includes((cause as { code?: unknown } | undefined)?.code);
}

/** The seconds to wait after the `tries`th failure, or null to give up. `Retry-After` is never cut short. */
export function nextWait(
  policy: RetryPolicy,
  tries: number,
  failure: { error: HookwrightError; repeatable: boolean },
  random: () => number,
): number | null {
  const { error, repeatable } = failure;
  if (tries > policy.retries || !error.transient || !(repeatable || hadNoEffect(error))) return null;
  const asked = error.retryAfterSeconds ?? 0;
  if (asked > policy.maxWaitSeconds) return null;
  const backoff = Math.min(FIRST_WAIT_SECONDS * 2 ** (tries - 1), MAX_BACKOFF_SECONDS) * (1 - random() / 2);
  return Math.min(asked + backoff, policy.maxWaitSeconds);
}

export function wait(seconds: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const timer = setTimeout(() => {
      signal?.removeEventListener("abort", abort);
      resolve();
    }, seconds * 1000);
    function abort(): void {
      clearTimeout(timer);
      reject(signal?.reason);
    }
    signal?.addEventListener("abort", abort, { once: true });
  });
}
