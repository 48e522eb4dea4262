export interface Page<Item> {
  data: Item[];
  next_cursor: string | null;
}

/** Await it for the first page, or loop over it with `for await` for every item of every page. */
export interface Listing<Item, ItsPage extends Page<Item> = Page<Item>> extends Promise<ItsPage>, AsyncIterable<Item> {
  /** A page may be empty and still be followed by more. */
  pages(): AsyncIterable<ItsPage>;
  /** Every item of every page. */
  toArray(): Promise<Item[]>;
}

/** Requests the first page at once, and each later page only when the caller's loop reaches it. */
export function listing<Query extends { cursor?: string }, ItsPage extends Page<unknown>>(
  query: Query | undefined,
  load: (query: Query) => Promise<ItsPage>,
): Listing<ItsPage["data"][number], ItsPage> {
  type Item = ItsPage["data"][number];
  const fixed = { ...query } as Query;
  const first = load(fixed);
  // The caller may start iterating later. Until then, a failure would be an unhandled rejection and end the process.
  first.catch(() => {});

  async function* pages(): AsyncGenerator<ItsPage> {
    let page = await first;
    yield page;
    while (page.next_cursor) {
      page = await load({ ...fixed, cursor: page.next_cursor });
      yield page;
    }
  }

  async function* items(): AsyncGenerator<Item> {
    for await (const page of pages()) yield* page.data as Item[];
  }

  async function toArray(): Promise<Item[]> {
    const all: Item[] = [];
    for await (const item of items()) all.push(item);
    return all;
  }

  return Object.assign(first, { pages, toArray, [Symbol.asyncIterator]: items });
}
