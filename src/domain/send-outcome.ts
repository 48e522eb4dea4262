import type { Outcome } from "./outcome.js";

/** How a request ended, in terms that hold for every kind of destination. Health and pacing read no HTTP status. */
export type OutcomeKind =
  | "delivered"
  /** The receiver refused the request or could not be reached, and no kind below applies. */
  | "failed"
  /** The receiver says that it will never accept a request again, as with HTTP 410. */
  | "gone"
  /** The receiver asks for fewer requests, as with HTTP 429 or 503. */
  | "overloaded"
  | "timed_out"
  /** Something that all our requests depend on is down, such as the proxy or the name servers. */
  | "sender_outage"
  /** This one request could not be built. */
  | "sender_error"
  /** Nothing was sent, because this node has run out of something, such as file descriptors. */
  | "sender_overloaded"
  /** The request was withdrawn, because its endpoint changed or the node is stopping. */
  | "aborted";

/** What is kept of a request, so that it can be rebuilt. */
export interface SignedRequest {
  /** The time that it was signed with. The attempt is logged with this time. */
  at: number;
  /** See destinations/request-hash.ts. */
  hash: number;
}

/** What a sender reports: the details that the delivery log shows, and the `kind` that the engine acts on. */
export interface SendOutcome extends Outcome {
  kind: OutcomeKind;
  /** Absent if the request could not be built. */
  signed?: SignedRequest;
}

/** Whether the cause was on our side, so that the failure says nothing about the receiver. */
export function isOwnFault(kind: OutcomeKind): boolean {
  return kind === "sender_outage" || kind === "sender_error" || kind === "sender_overloaded";
}
