import { type Listing, listing } from "../listing.js";
import type { CallOptions } from "../options.js";
import type { RowCount, SetAsideRow, Source, SourceInput } from "../schemas.generated.js";
import type { Call, QueryOf } from "../transport.js";

export interface Sources {
  list(query?: QueryOf<"listSources">, options?: CallOptions): Listing<Source>;
  get(source: string, options?: CallOptions): Promise<Source>;
  /** Adds a source, or replaces all its settings. It is refused unless it can be reached. */
  put(source: string, body: SourceInput, query?: QueryOf<"putSource">, options?: CallOptions): Promise<Source>;
  /** Stops relaying a source. Without `force`, it is refused while the outbox has rows that cannot be published. */
  delete(source: string, query?: QueryOf<"deleteSource">, options?: CallOptions): Promise<void>;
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
    put: (source, body, query, options) => call("putSource", { path: [source], body, query }, options),
    delete: (source, query, options) => call("deleteSource", { path: [source], query }, options),
    listSetAside: (source, query, options) =>
      listing(query, (page) => call("listSetAsideRows", { path: [source], query: page }, options)),
    retryRow: (source, id, options) => call("retrySetAsideRow", { path: [source, id] }, options),
    retryAll: (source, options) => call("retrySetAsideRows", { path: [source] }, options),
    discardRow: (source, id, options) => call("discardSetAsideRow", { path: [source, id] }, options),
    discardAll: (source, options) => call("discardSetAsideRows", { path: [source] }, options),
  };
}
