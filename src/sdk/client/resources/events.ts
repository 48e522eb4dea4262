import { type HookwrightError, isTransient, problemError } from "../error.js";
import { type Listing, listing } from "../listing.js";
import type { CallOptions } from "../options.js";
import type {
  BatchEventInput,
  BatchResults,
  EventDetail,
  EventInput,
  EventSummary,
  Published,
} from "../schemas.generated.js";
import type { Call, QueryOf } from "../transport.js";

export interface PublishOptions extends CallOptions {
  /**
   * Default: the `Idempotency-Key` in `headers`, or else a random one, which covers this call's own tries. Give your own
   * to cover a restart of your process.
   */
  idempotencyKey?: string;
}

export interface Events {
  /** Resolves once the event is on disk. Wrap `data` in `rawJson` to send JSON text as it is. */
  publish(tenant: string, event: EventInput, options?: PublishOptions): Promise<Published>;
  /** Each event is accepted or refused alone: check every result for `error`. */
  publishBatch(events: readonly BatchEventInput[], options?: PublishOptions): Promise<BatchResults>;
  list(tenant: string, query?: QueryOf<"listEvents">, options?: CallOptions): Listing<EventSummary>;
  /** `rawOf(event, "data")` gives the data as it was published. */
  get(tenant: string, id: string, options?: CallOptions): Promise<EventDetail>;
}

export function events(call: Call): Events {
  /** The key covers each event by its place, so the whole batch goes again. An event keeps its first acceptance. */
  async function publishBatch(batch: readonly BatchEventInput[], options?: PublishOptions): Promise<BatchResults> {
    const accepted: Published[] = [];
    function unfinished({ results }: BatchResults): HookwrightError | undefined {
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
      { body: { events: [...batch] }, idempotency: { key: options?.idempotencyKey }, unfinished },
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
  };
}
