export interface BatchLimits<Item> {
  items: number;
  bytes: number;
  sizeOf(item: Item): number;
  /** How long a batch may wait to fill up, so that slow input is still published promptly. */
  waitMs: number;
}

/** Groups items into batches within the limits. An item that is larger than `limits.bytes` gets a batch of its own. */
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
      // A read error ends this batch. The outer loop throws it, after the items read so far have been yielded.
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
