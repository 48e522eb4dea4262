export type Turns = <T>(work: () => Promise<T>) => Promise<T>;

/** Returns a function that runs at most `size` pieces of work at once. The others wait, in order. */
export function createTurns(size: number): Turns {
  const waiting: (() => void)[] = [];
  let free = size;
  return async (work) => {
    if (free > 0) free--;
    else await new Promise<void>((resolve) => waiting.push(resolve));
    try {
      return await work();
    } finally {
      const next = waiting.shift();
      if (next) next();
      else free++;
    }
  };
}
