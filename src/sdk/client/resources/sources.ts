import { type Listing, listing } from "../listing.js";
import type { CallOptions } from "../options.js";
import type { RowCount, SetAsideRow, Source } from "../schemas.generated.js";
import type { Call, QueryOf } from "../transport.js";

export interface Sources {
  list(query?: QueryOf<"listSources">, options?: CallOptions): Listing<Source>;
  get(source: string, options?: CallOptions): Promise<Source>;
  /** The outbox rows that could not be published, with their reasons. */
  listSetAside(source: string, query?: QueryOf<"listSetAsideRows">, options?: CallOptions): Listing<SetAsideRow>;
  /** Puts a set-aside row back in the outbox. If it fails again, it is set aside under a new id. */
  retryRow(source: string, id: string, options?: CallOptions): Promise<RowCount>;
  retryAll(source: string, options?: CallOptions): Promise<RowCount>;
  discardRow(source: string, id: string, options?: CallOptions): Promise<void>;
  /** Permanently deletes every row that was set aside. */
  discardAll(source: string, options?: CallOptions): Promise<RowCount>;
}

export function sources(call: Call): Sources {
  return {
    list: (query, options) => listing(query, (page) => call("listSources", { query: page }, options)),
    get: (source, options) => call("getSource", { path: [source] }, options),
    listSetAside: (source, query, options) =>
      listing(query, (page) => call("listSetAsideRows", { path: [source], query: page }, options)),
    retryRow: (source, id, options) => call("retrySetAsideRow", { path: [source, id] }, options),
    retryAll: (source, options) => call("retrySetAsideRows", { path: [source] }, options),
    discardRow: (source, id, options) => call("discardSetAsideRow", { path: [source, id] }, options),
    discardAll: (source, options) => call("discardSetAsideRows", { path: [source] }, options),
  };
}
