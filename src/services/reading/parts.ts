import { DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE, type PageQuery } from "../../schemas/common.js";
import type { Page } from "../page.js";

/** A part of a list ends with the row that takes it past this size, so that it is quick to serialise. */
export const PART_BYTES = 1024 * 1024;

/**
 * A page of rows that may be large, in parts that are each a read of their own. `limit` may be `Infinity`. There is
 * always a first part, and the last one's cursor is that of the whole page.
 */
export async function* listInParts<T>(
  { cursor, limit = DEFAULT_PAGE_SIZE }: PageQuery,
  readPart: (page: PageQuery) => Promise<Page<T>>,
): AsyncGenerator<Page<T>> {
  for (let left = limit; left > 0; ) {
    const part = await readPart({ cursor, limit: Math.min(left, MAX_PAGE_SIZE) });
    yield part;
    if (part.next_cursor === null) return;
    cursor = part.next_cursor;
    left -= part.data.length;
  }
}
