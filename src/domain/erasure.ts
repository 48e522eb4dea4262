import type { AttemptError } from "./outcome.js";

/** What an event's `data` is replaced with when its payload is erased. */
export const ERASED_DATA = "null";

/**
 * A redirect's error without its `Location`. No other error quotes a receiver, so no other can repeat a part of the
 * payload.
 */
export const PLAIN_REDIRECT: AttemptError = {
  code: "redirect",
  message: "The endpoint answered with a redirect. Redirects are not followed: set its URL to the final address.",
};

/** The error as it may be kept outside the delivery log, in health and alerts, where erasing a payload cannot reach. */
export function withoutReceiverText(error: AttemptError): AttemptError {
  return error.code === PLAIN_REDIRECT.code ? PLAIN_REDIRECT : error;
}
