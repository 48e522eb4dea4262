export interface CallOptions {
  /** Aborting rejects the call with the signal's reason, also between tries. */
  signal?: AbortSignal;
  /** For each try, to the last byte of the answer. Default 30, and 300 for a test or a bulk replay. */
  timeoutSeconds?: number;
  /** How many more tries may follow the first, where that is safe. Default 3. */
  retries?: number;
  /** Such as `x-request-id`. A call's header replaces the client's, and `token` replaces `authorization`. */
  headers?: Readonly<Record<string, string | undefined>> | Iterable<readonly [string, string]>;
}

export interface ClientOptions extends Omit<CallOptions, "signal"> {
  /** The server's address, with the path that a proxy serves it under, if any. */
  url: string | URL;
  /** The admin token, an API key or a portal token. A function is asked before each try. */
  token?: string | (() => string | Promise<string>);
  /** A longer `Retry-After` is not waited for: the error is thrown at once. Default 60. */
  maxWaitSeconds?: number;
  fetch?: typeof fetch;
}

/** Timers overflow past this, and then fire at once. */
const MAX_SECONDS = 2_000_000;

export function checkedNumber(option: string, value: number): number {
  if (typeof value === "number" && value >= 0) return Math.min(value, MAX_SECONDS);
  throw new TypeError(`${option} must be a number, 0 or more.`);
}

/** With no trailing slash. */
export function baseOf(given: string | URL): string {
  const text = String(given).trim();
  const url = /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : null;
  if (!url || url.username || url.password || url.search || url.hash) {
    throw new TypeError("url must be an http:// or https:// URL with no credentials, query or fragment.");
  }
  return url.origin + url.pathname.replace(/\/+$/, "");
}

/** Checked here, since the error that `fetch` throws for a bad header quotes it. */
export function bearer(token: string): string {
  const text = typeof token === "string" ? token.trim() : "";
  if (!/^[\x20-\x7e]+$/.test(text)) throw new TypeError("token must be one line of printable ASCII.");
  return `Bearer ${text}`;
}
