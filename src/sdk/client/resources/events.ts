import { type HookwrightError, isTransient, problemError } from "../error.js";
import { type Listing, listing } from "../listing.js";
import type { CallOptions } from "../options.js";
import type {
  BatchEventInput,
  BatchResults,
  EventDetail,
  EventInput,
  EventPage,
  EventRouting,
  EventSummary,
  Published,
  SendInput,
  Sent,
} from "../schemas.generated.js";
import type { Call, QueryOf } from "../transport.js";

export interface PublishOptions extends CallOptions {
  /**
   * Publishing again with the same key stores nothing new. The default is the `Idempotency-Key` in `headers`, or else a
   * random key, which makes this call's own retries safe. Give your own key to be safe across a restart of your
   * process.
   */
  idempotencyKey?: string;
}

export interface Events {
  /** Resolves once the event is on disk. Wrap `data` in `rawJson` to send JSON text as it is. */
  publish(tenant: string, event: EventInput, options?: PublishOptions): Promise<Published>;
  /** Each event is accepted or refused separately, so check every result for `error`. */
  publishBatch(events: readonly BatchEventInput[], options?: PublishOptions): Promise<BatchResults>;
  /** With `search`, a page can be empty although older events match. A `for await` loop searches the whole log. */
  list(tenant: string, query?: QueryOf<"listEvents">, options?: CallOptions): Listing<EventSummary, EventPage>;
  /** `rawOf(event, "data")` gives the data as it was published. */
  get(tenant: string, id: string, options?: CallOptions): Promise<EventDetail>;
  /** Says for each endpoint whether the event went to it, and why. */
  routing(tenant: string, id: string, options?: CallOptions): Promise<EventRouting>;
  /** Sends the event to an endpoint whatever its subscriptions and filter. If it has a delivery there, that is replayed. */
  send(tenant: string, id: string, to: SendInput, options?: CallOptions): Promise<Sent>;
  /** Erases the event's payload for good, and cancels its pending deliveries. Needs the scope `tenants:write`. */
  eraseData(tenant: string, id: string, options?: CallOptions): Promise<void>;
}

export function events(call: Call): Events {
  /**
   * If some events fail transiently, the whole batch is sent again, because the idempotency key identifies each event
   * by its index. An event that was accepted keeps the result of its first acceptance, so it is not reported as a
   * duplicate.
   */
  async function publishBatch(batch: readonly BatchEventInput[], options?: PublishOptions): Promise<BatchResults> {
    const accepted: Published[] = [];
    function retryableError({ results }: BatchResults): HookwrightError | undefined {
      let error: HookwrightError | undefined;
      for (const [index, result] of results.entries()) {
        if (!("error" in result)) accepted[index] ??= result;
        else if (!accepted[index] && isTransient(result.error.status)) error ??= problemError(result.error);
        results[index] = accepted[index] ?? result;
      }
      return error;
    }
    return call(
      "publishBatch",
      { body: { events: [...batch] }, idempotency: { key: options?.idempotencyKey }, retryableError },
      options,
    );
  }

  return {
    publish: async (tenant, event, options) =>
      call("publishEvent", { path: [tenant], body: event, idempotency: { key: options?.idempotencyKey } }, options),
    publishBatch,
    list: (tenant, query, options) =>
      listing(query, (page) => call("listEvents", { path: [tenant], query: page }, options)),
    get: (tenant, id, options) => call("getEvent", { path: [tenant, id] }, options),
    routing: (tenant, id, options) => call("getEventRouting", { path: [tenant, id] }, options),
    send: (tenant, id, to, options) => call("sendEvent", { path: [tenant, id], body: to }, options),
    eraseData: (tenant, id, options) => call("eraseEventData", { path: [tenant, id] }, options),
  };
}
