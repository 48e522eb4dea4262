import type { UseQueryResult } from "@tanstack/react-query";
import type { ReactNode } from "react";
import type { CallOptions, Listing, Page } from "../../../src/sdk/client/index.js";
import { type Paging, usePages } from "../api/paging.js";
import { useParameters } from "../shell/location.js";
import { Button } from "../ui/button.js";

/* A search result can lead to one row of a list, which the route names in a parameter: /keys?key=ID. */

/** The largest `limit` that the API accepts. */
const MAX_PAGE_SIZE = 200;

type List<T> = (page: { limit: number; cursor?: string }, options: CallOptions) => Listing<T>;

/** Pages through a list of keys. If the route names one of them, that is the only row, whichever page it is on. */
export function useKeyPages<T>(
  name: string,
  list: List<T>,
  idOf: (row: T) => string,
): [UseQueryResult<Page<T>>, Paging] {
  const id = useParameters()[0].get("key");
  return usePages<T>([name, id], async (page, options) => {
    if (!id) return list(page, options);
    for await (const row of list({ limit: MAX_PAGE_SIZE }, options)) {
      if (idOf(row) === id) return { data: [row], next_cursor: null };
    }
    return { data: [], next_cursor: null };
  });
}

/** Says that the list is narrowed to the row that this parameter names, and leads back to the whole list. */
export function NamedRowBar({ parameter }: { parameter: string }): ReactNode {
  const [parameters, change] = useParameters();
  const id = parameters.get(parameter);
  if (!id) return null;
  return (
    <div className="row spread named-row">
      <span className="muted truncate">
        Showing only <code>{id}</code>
      </span>
      <Button onClick={() => change({ [parameter]: "" })}>Show all</Button>
    </div>
  );
}
