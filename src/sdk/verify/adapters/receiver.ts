import type { HeaderSource } from "../claims.js";
import { createDuplicateFilter, type DuplicateFilter } from "../duplicates.js";
import type { Reason, Rejected, Verified } from "../result.js";
import { createVerifier, type VerifierOptions } from "../verifier.js";

export interface WebhookOptions extends VerifierOptions {
  /** Default: a filter of this route's own, in memory. `false` hands every copy to the handler. */
  duplicates?: DuplicateFilter | false;
  /** For logging. The answer does not wait for it, and is the same if it throws or rejects. */
  onRejected?: (rejection: Rejected) => void;
}

/** A function is called once, at the first request: for builds that load the route without its environment. */
export type WebhookSetup = WebhookOptions | (() => WebhookOptions | Promise<WebhookOptions>);

/** Returning acknowledges the event. Throwing fails the request, and the sender retries. */
export type WebhookHandler<Event, Request> = (
  event: Event,
  delivery: Verified<Event> & { request: Request },
) => unknown;

export interface Answer {
  status: number;
  /** JSON. */
  body: string;
}

export interface Incoming<Request> {
  request: Request;
  headers: HeaderSource;
  read(maxBytes: number): Promise<Uint8Array | Rejected>;
}

export type Receiver<Request> = (incoming: Incoming<Request>) => Promise<Answer>;

/** Any other reason is 401. A fault on the receiver's side is not passed off as the sender's. */
const STATUS: Partial<Record<Reason, number>> = {
  incomplete_body: 400,
  malformed_body: 400,
  body_too_large: 413,
  parsed_body: 500,
  keys_unavailable: 503,
};

/** Anyone can cause a rejection, so a failure here must neither change the answer nor end the process. */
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

/** What every framework's adapter does: read, verify, drop duplicates, handle, answer. */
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
