import { DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE, type PageQuery } from "../../schemas/common.js";
import type { Page } from "../page.js";

/** A part ends with the row that takes it past this size, so that each part is quick to serialise. */
export const PART_BYTES = 256 * 1024;

/**
 * Reads one page of a list whose rows may be large, as several parts with one `readPart` call each. `limit` may be
 * `Infinity`. It yields at least one part, and the last part's cursor is the cursor of the whole page.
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
