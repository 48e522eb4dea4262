import type { TenantCaller } from "../caller.js";
import type { Page } from "../page.js";
import { LARGEST_PAGE_SIZE } from "../schemas/common.js";
import type { Endpoint, EndpointQuery } from "../schemas/endpoints.js";
import type { EndpointReads } from "./reads.js";

/**
 * The next `count` endpoints, which may be `Infinity`, in parts that are each a read of their own. There is always a
 * first part, and the last one's cursor is that of the whole list.
 */
export async function* listInParts(
  reads: EndpointReads,
  caller: TenantCaller,
  query: EndpointQuery,
  count: number,
): AsyncGenerator<Page<Endpoint>> {
  let { cursor } = query;
  for (let left = count; left > 0; ) {
    const part = await reads.listPart(caller, { ...query, cursor, limit: Math.min(left, LARGEST_PAGE_SIZE) });
    yield part;
    if (part.next_cursor === null) return;
    cursor = part.next_cursor;
    left -= part.data.length;
  }
}
