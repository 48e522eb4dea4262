import { sql } from "kysely";
import type { PageQuery } from "../schemas/common.js";
import type { EventType } from "../schemas/events.js";
import type { Db } from "../store/store.js";
import type { Caller } from "./auth/caller.js";
import type { EventTypes } from "./event-types.js";
import { type Page, pageByKey } from "./page.js";
import { PART_BYTES } from "./reading/parts.js";
import { queueOf } from "./reading/queued.js";
import type { ReadQueue } from "./reading/read-queue.js";

const ROW_BYTES = sql<number>`coalesce(octet_length(${sql.ref("schema")}), 0) + coalesce(octet_length(example), 0)
  + coalesce(octet_length(description), 0)`;

/** Reads of the catalog. Any credential may make them, so they go through the read queue of the caller's tenant. */
export interface CatalogReads {
  get(caller: Caller, name: string): Promise<EventType>;
  /** Returns the first part of a page: fewer than `limit` types if they are large, with a cursor for the rest. */
  listPart(caller: Caller, query: PageQuery): Promise<Page<EventType>>;
}

export function createCatalogReads(db: Db, queue: ReadQueue, eventTypes: EventTypes): CatalogReads {
  async function listPart(query: PageQuery): Promise<Page<EventType>> {
    const sizes = await pageByKey(
      db.selectFrom("event_types").select(["key", ROW_BYTES.as("size")]),
      query,
      (row) => row.size,
    );
    let bytes = 0;
    for (const [index, size] of sizes.data.entries()) {
      bytes += size;
      if (bytes >= PART_BYTES) return eventTypes.list({ ...query, limit: index + 1 });
    }
    return eventTypes.list(query);
  }

  return {
    get: (caller, name) => queue.run(queueOf(caller), ["catalog", "get", name], () => eventTypes.get(name)),
    listPart: (caller, query) => queue.run(queueOf(caller), ["catalog", "list", query], () => listPart(query)),
  };
}
