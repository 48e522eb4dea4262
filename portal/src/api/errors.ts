import { HookwrightError } from "../../../src/sdk/client/index.js";

/** A mistake that a form found before sending. It has the shape of the API's 422, so both are shown the same way. */
export function invalidField(path: string, message: string): HookwrightError {
  return new HookwrightError("invalid", `${path}: ${message}`, { status: 422, errors: [{ path, message }] });
}

export function hasStatus(error: unknown, status: number): error is HookwrightError {
  return error instanceof HookwrightError && error.status === status;
}

/** Whether the same request may succeed later. Any 5xx counts, since proxies have codes of their own, such as 522. */
export function isRetryable(error: Error): boolean {
  return error instanceof HookwrightError && (!error.status || error.status === 429 || error.status >= 500);
}

/** The text to show for an error. The client words its own errors for a programmer, so those are replaced. */
export function errorMessage(error: Error): string {
  if (!(error instanceof HookwrightError)) return error.message;
  // The status is null if no response came, and 0 for a redirect, whose status a browser hides.
  if (!error.status) return "The server could not be reached. Check your connection, and try again.";
  if (error.code === "unexpected_response") return `The server answered ${error.status}. Try again in a moment.`;
  // This is seen only once the link has been renewed.
  if (error.code === "token_expired") return "The link had expired, and has been renewed since. Try again.";
  return error.message;
}
