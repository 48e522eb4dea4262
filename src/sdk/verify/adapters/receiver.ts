import type { HeaderSource } from "../claims.js";
import { createDuplicateFilter, type DuplicateFilter } from "../duplicates.js";
import type { Reason, Rejected, Verified } from "../result.js";
import { createVerifier, type VerifierOptions } from "../verifier.js";

export interface WebhookOptions extends VerifierOptions {
  /** Drops events that were already handled. Default: an in-memory filter for this route. `false` turns it off. */
  duplicates?: DuplicateFilter | false;
  /** Called for each rejected request, for logging. It is not awaited, and its errors do not change the response. */
  onRejected?: (rejection: Rejected) => void;
}

/**
 * The options, or a function that returns them. The function is called at the first request, which helps when a build
 * step loads the route without its environment variables.
 */
export type WebhookSetup = WebhookOptions | (() => WebhookOptions | Promise<WebhookOptions>);

/** Returning acknowledges the event. Throwing fails the request, and the sender retries. */
export type WebhookHandler<Event, Request> = (
  event: Event,
  delivery: Verified<Event> & { request: Request },
) => unknown;

export interface ReceiverResponse {
  status: number;
  /** JSON text. */
  body: string;
}

export interface Incoming<Request> {
  request: Request;
  headers: HeaderSource;
  read(maxBytes: number): Promise<Uint8Array | Rejected>;
}

export type Receiver<Request> = (incoming: Incoming<Request>) => Promise<ReceiverResponse>;

/** The status for each reason, where it is not 401. A problem on the receiver's own side is a 5xx. */
const STATUS: Partial<Record<Reason, number>> = {
  incomplete_body: 400,
  malformed_body: 400,
  body_too_large: 413,
  parsed_body: 500,
  keys_unavailable: 503,
};

/**
 * Calls `onRejected` and contains its errors: anyone can cause a rejection, and must not be able to crash the process.
 */
async function report(options: WebhookOptions, rejection: Rejected): Promise<void> {
  try {
    await options.onRejected?.(rejection);
  } catch (error) {
    console.error("onRejected failed:", error);
  }
}

function receiverOf<Event, Request>(
  options: WebhookOptions,
  handler: WebhookHandler<Event, Request>,
): Receiver<Request> {
  const verifier = createVerifier<Event>(options);
  const duplicates = options.duplicates ?? createDuplicateFilter();

  return async ({ request, headers, read }) => {
    const body = await read(verifier.maxBodyBytes);
    const result = "ok" in body ? body : await verifier.verify(body, headers);
    if (!result.ok) {
      const { reason, message } = result;
      void report(options, result);
      return { status: STATUS[reason] ?? 401, body: JSON.stringify({ reason, message }) };
    }
    const work = (): unknown => handler(result.event, { ...result, request });
    let duplicate = false;
    if (duplicates && result.id !== undefined) duplicate = !(await duplicates.run(result.id, work));
    else await work();
    return { status: 200, body: JSON.stringify({ received: true, duplicate }) };
  };
}

/**
 * The logic that all the framework adapters share: read the body, verify it, drop duplicates, call the handler and
 * build the response.
 */
export function createReceiver<Event, Request>(
  setup: WebhookSetup,
  handler: WebhookHandler<Event, Request>,
): Receiver<Request> {
  if (typeof handler !== "function")
    throw new TypeError("The second argument must be the function that handles events.");
  if (typeof setup !== "function") return receiverOf(setup, handler);
  const start = async (): Promise<Receiver<Request>> => receiverOf(await setup(), handler);
  let started: Promise<Receiver<Request>> | undefined;
  return async (incoming) => {
    started ??= start().catch((error) => {
      // The next request tries again.
      started = undefined;
      throw error;
    });
    return (await started)(incoming);
  };
}
