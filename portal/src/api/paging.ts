import { type UseQueryResult, useQuery } from "@tanstack/react-query";
import { useState } from "react";
import { type Page, type RequestOptions, request } from "./request.js";

const PAGE_SIZE = 25;
/** A filtered page may come back short, or empty, with more behind it. This many are read before the user is asked. */
const MAX_REQUESTS = 8;

export interface Paging {
  /** From 0. */
  index: number;
  previous?: () => void;
  next?: () => void;
}

interface Filled<T> extends Page<T> {
  requests: number;
}

async function fillPage<T>(target: string, start: string | null, options: RequestOptions): Promise<Filled<T>> {
  const page: Filled<T> = { data: [], next_cursor: start, requests: 0 };
  do {
    const query = { ...options.query, limit: PAGE_SIZE - page.data.length, cursor: page.next_cursor };
    const { data, next_cursor } = await request<Page<T>>("GET", target, { ...options, query });
    page.data.push(...data);
    page.next_cursor = next_cursor;
  } while (++page.requests < MAX_REQUESTS && page.next_cursor && page.data.length < PAGE_SIZE);
  return page;
}

/** One page at a time, so that a list costs the same however long it is. Another query starts from the top. */
export function usePages<T>(
  target: string,
  options: RequestOptions = {},
  refreshMs?: number,
): [UseQueryResult<Page<T>>, Paging] {
  const list = JSON.stringify([target, options]);
  const [trail, setTrail] = useState({ list, cursors: [] as string[] });
  if (trail.list !== list) setTrail({ list, cursors: [] });
  const cursors = trail.list === list ? trail.cursors : [];
  const cursor = cursors.at(-1) ?? null;
  const page = useQuery({
    queryKey: [list, cursor],
    queryFn: ({ signal }) => fillPage<T>(target, cursor, { ...options, signal }),
    // A page that took several requests is read that much less often.
    refetchInterval: ({ state }) =>
      refreshMs && state.data && cursor === null ? refreshMs * state.data.requests : false,
  });
  const after = page.data?.next_cursor;
  return [
    page,
    {
      index: cursors.length,
      previous: cursor === null ? undefined : () => setTrail({ list, cursors: cursors.slice(0, -1) }),
      next: after ? () => setTrail({ list, cursors: [...cursors, after] }) : undefined,
    },
  ];
}

/** The same for a list that is held whole. */
export function useSlices<T>(all: readonly T[], size: number): [T[], Paging] {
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
