export interface BatchLimits<Item> {
  items: number;
  bytes: number;
  sizeOf(item: Item): number;
  /** Input that trickles in waits no longer than this for its batch to fill. */
  waitMs: number;
}

/** An item that is larger than a batch goes alone. */
export async function* inBatches<Item>(source: AsyncIterable<Item>, limits: BatchLimits<Item>): AsyncGenerator<Item[]> {
  const iterator = source[Symbol.asyncIterator]();
  let next = iterator.next();
  for (let first = await next; !first.done; first = await next) {
    const batch = [first.value];
    let bytes = limits.sizeOf(first.value);
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<undefined>((resolve) => {
      timer = setTimeout(() => resolve(undefined), limits.waitMs);
    });
    for (;;) {
      next = iterator.next();
      // A failure to read is thrown by the outer loop, after what was read before it has gone out.
      const result = await Promise.race([next.catch(() => undefined), late]);
      if (!result || result.done) break;
      bytes += limits.sizeOf(result.value);
      if (batch.length >= limits.items || bytes > limits.bytes) break;
      batch.push(result.value);
    }
    clearTimeout(timer);
    yield batch;
  }
}
