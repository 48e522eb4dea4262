export interface CallOptions {
  /** Aborting rejects the call with the signal's reason, even while it is waiting to retry. */
  signal?: AbortSignal;
  /** The timeout of each try, up to the response's last byte. Default 30, or 300 for a test, a bulk replay or a catch-up. */
  timeoutSeconds?: number;
  /** How many times a failed request is retried, if repeating it is safe. Default 3. */
  retries?: number;
  /**
   * Extra headers, such as `x-request-id`. A call's header overrides the client's. `token` overrides `authorization`.
   */
  headers?: Readonly<Record<string, string | undefined>> | Iterable<readonly [string, string]>;
}

export interface ClientOptions extends Omit<CallOptions, "signal"> {
  /** The server's address, with the path that a proxy serves it under, if any. */
  url: string | URL;
  /** The admin token, an API key or a portal token. A function is called before each try. */
  token?: string | (() => string | Promise<string>);
  /** The longest wait before a retry. If `Retry-After` asks for more, the error is thrown at once. Default 60. */
  maxWaitSeconds?: number;
  fetch?: typeof fetch;
}

/** `setTimeout` overflows at a little more than this, and then fires at once. */
const MAX_TIMER_SECONDS = 2_000_000;

export function checkedNumber(option: string, value: number): number {
  if (typeof value === "number" && value >= 0) return Math.min(value, MAX_TIMER_SECONDS);
  throw new TypeError(`${option} must be a number, 0 or more.`);
}

/** Validates the server's URL, and returns it with no trailing slash. */
export function baseUrlOf(given: string | URL): string {
  const text = String(given).trim();
  const url = /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : null;
  if (!url || url.username || url.password || url.search || url.hash) {
    throw new TypeError("url must be an http:// or https:// URL with no credentials, query or fragment.");
  }
  return url.origin + url.pathname.replace(/\/+$/, "");
}

/** The `Authorization` value. The token is validated here because `fetch` would quote a bad one in its error. */
export function bearer(token: string): string {
  const text = typeof token === "string" ? token.trim() : "";
  if (!/^[\x20-\x7e]+$/.test(text)) throw new TypeError("token must be one line of printable ASCII.");
  return `Bearer ${text}`;
}
