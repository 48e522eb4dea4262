import type { Context } from "../../runtime/context.js";
import { DEFAULT_PAGE_SIZE } from "../../schemas/common.js";
import type { SearchQuery, SearchResult } from "../../schemas/search.js";
import { SCAN_END, SCAN_START, type ScanBounds, type Scanned } from "../key-scan.js";
import { type Page, readCursor, writeCursor } from "../page.js";
import { findById } from "./by-id.js";
import { findByEventId, findByIdempotencyKey, findByUrl } from "./scans.js";
import { readTerms } from "./terms.js";

type Part = (bounds: ScanBounds) => Promise<Scanned<SearchResult>>;

/** Pages through a short list as a scan would. The position is the number of results that are left. */
function pageThrough(all: SearchResult[], { before, limit }: ScanBounds): Scanned<SearchResult> {
  const left = all.slice(-before);
  return { found: left.slice(0, limit), next: Math.max(SCAN_END, left.length - limit) };
}

/**
 * The operator's search of all tenants. It has several parts, and its cursor holds the position of each. In one page,
 * `limits.search_rows` bounds the work of each part, and there is a cursor if any has more to examine.
 */
export async function search(context: Context, query: SearchQuery): Promise<Page<SearchResult>> {
  const { store, settings } = context;
  const { q, cursor, limit = DEFAULT_PAGE_SIZE } = query;
  const terms = readTerms(q);
  const parts: Part[] = [
    async (bounds) => pageThrough(await findById(context, terms), bounds),
    (bounds) => findByEventId(store, terms, bounds),
    (bounds) => findByIdempotencyKey(store, terms, bounds),
    (bounds) => findByUrl(store, terms, bounds),
  ];
  const positions = cursor === undefined ? parts.map(() => SCAN_START) : readCursor(cursor, parts.length);
  const data: SearchResult[] = [];
  for (const [index, part] of parts.entries()) {
    const before = positions[index] ?? SCAN_END;
    if (before === SCAN_END) continue;
    const { found, next } = await part({ before, limit: limit - data.length, maxRows: settings.limits.search_rows });
    data.push(...found);
    positions[index] = next;
  }
  return { data, next_cursor: positions.every((position) => position === SCAN_END) ? null : writeCursor(positions) };
}
