import { type Listing, listing } from "../listing.js";
import type { CallOptions } from "../options.js";
import type { EventType, EventTypeCheck, EventTypeInput } from "../schemas.generated.js";
import type { Call, QueryOf } from "../transport.js";

export interface EventTypes {
  /** Adds the type to the catalog, or changes the fields given. */
  put(name: string, fields?: EventTypeInput, options?: CallOptions): Promise<EventType>;
  /** Throws as `put` would, or says what `put` would do. It stores nothing. */
  check(name: string, fields?: EventTypeInput, options?: CallOptions): Promise<EventTypeCheck>;
  list(query?: QueryOf<"listEventTypes">, options?: CallOptions): Listing<EventType>;
  get(name: string, options?: CallOptions): Promise<EventType>;
  delete(name: string, options?: CallOptions): Promise<void>;
}

export function eventTypes(call: Call): EventTypes {
  return {
    put: (name, fields, options) => call("putEventType", { path: [name], body: fields }, options),
    check: (name, fields, options) => call("checkEventType", { path: [name], body: fields }, options),
    list: (query, options) => listing(query, (page) => call("listEventTypes", { query: page }, options)),
    get: (name, options) => call("getEventType", { path: [name] }, options),
    delete: (name, options) => call("deleteEventType", { path: [name] }, options),
  };
}
