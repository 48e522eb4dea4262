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
  /** Default: a random one, which covers this call's own tries. Give your own to cover a restart of your process. */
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

/** `crypto.randomUUID` is missing from pages that are served over plain http. */
function randomKey(): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

function keyOf({ idempotencyKey = randomKey() }: PublishOptions = {}): string {
  if (typeof idempotencyKey === "string" && /^[\x21-\x7e]([\x20-\x7e]{0,253}[\x21-\x7e])?$/.test(idempotencyKey)) {
    return idempotencyKey;
  }
  throw new TypeError("idempotencyKey must be 1 to 255 printable ASCII characters, with no space at either end.");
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
    return call("publishBatch", { body: { events: [...batch] }, idempotencyKey: keyOf(options), unfinished }, options);
  }

  return {
    publish: async (tenant, event, options) =>
      call("publishEvent", { path: [tenant], body: event, idempotencyKey: keyOf(options) }, options),
    publishBatch,
    list: (tenant, query, options) =>
      listing(query, (page) => call("listEvents", { path: [tenant], query: page }, options)),
    get: (tenant, id, options) => call("getEvent", { path: [tenant, id] }, options),
  };
}
