import { hashKey, type QueryKey, type UseQueryResult, useQuery } from "@tanstack/react-query";
import { useState } from "react";
import type { CallOptions, Page } from "../../../src/sdk/client/index.js";
import { useRefresh } from "./refresh.js";

const PAGE_SIZE = 25;
/**
 * The API searches a limited number of rows for each request, so a filtered page can be short or empty and still have
 * a `next_cursor`. Up to this many requests are made to fill one page, and then the user decides whether to go on.
 */
const MAX_REQUESTS_PER_PAGE = 8;

export interface Paging {
  /** The first page is 0. */
  index: number;
  previous?: () => void;
  next?: () => void;
}

export type PageLoader<T> = (page: { limit: number; cursor?: string }, options: CallOptions) => Promise<Page<T>>;

interface FilledPage<T> extends Page<T> {
  requests: number;
}

async function fillPage<T>(load: PageLoader<T>, start: string | null, options: CallOptions): Promise<FilledPage<T>> {
  const page: FilledPage<T> = { data: [], next_cursor: start, requests: 0 };
  do {
    const query = { limit: PAGE_SIZE - page.data.length, cursor: page.next_cursor ?? undefined };
    const { data, next_cursor } = await load(query, options);
    page.data.push(...data);
    page.next_cursor = next_cursor;
  } while (++page.requests < MAX_REQUESTS_PER_PAGE && page.next_cursor && page.data.length < PAGE_SIZE);
  return page;
}

/**
 * Pages through a list on the server, fetching only the page on screen. When `key` changes, as it must with any filter,
 * paging starts again from the first page. Only the first page is polled.
 */
export function usePages<T>(key: QueryKey, load: PageLoader<T>, refreshMs?: number): [UseQueryResult<Page<T>>, Paging] {
  const list = hashKey(key);
  // The cursors that led to the current page. The API only pages forwards, so going back drops the last one.
  const [visited, setVisited] = useState({ list, cursors: [] as string[] });
  if (visited.list !== list) setVisited({ list, cursors: [] });
  const cursors = visited.list === list ? visited.cursors : [];
  const cursor = cursors.at(-1) ?? null;
  const page = useQuery({
    queryKey: [list, cursor],
    queryFn: ({ signal }) => fillPage(load, cursor, { signal }),
  });
  // A page that took three requests is polled a third as often, so the rate of requests stays the same.
  useRefresh(page, refreshMs && page.data && cursor === null ? refreshMs * page.data.requests : undefined);
  const nextCursor = page.data?.next_cursor;
  return [
    page,
    {
      index: cursors.length,
      previous: cursor === null ? undefined : () => setVisited({ list, cursors: cursors.slice(0, -1) }),
      next: nextCursor ? () => setVisited({ list, cursors: [...cursors, nextCursor] }) : undefined,
    },
  ];
}

/** Pages through a list that is already in memory. */
export function useLocalPages<T>(all: readonly T[], size: number): [T[], Paging] {
  const [wanted, setWanted] = useState(0);
  const last = Math.max(0, Math.ceil(all.length / size) - 1);
  const index = Math.min(wanted, last);
  return [
    all.slice(index * size, (index + 1) * size),
    {
      index,
      previous: index > 0 ? () => setWanted(index - 1) : undefined,
      next: index < last ? () => setWanted(index + 1) : undefined,
    },
  ];
}
