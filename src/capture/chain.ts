interface FirstFailure {
  index: number;
  error: unknown;
}

/**
 * The `PublishInput.chain` of one row in a batch. When a row fails, the rows after it see the failure and are not
 * stored, which keeps the order. The rows before it do not see it, and are stored. If they failed too, a batch too
 * large for the publisher's buffer would fail entirely at every try.
 */
class ChainLink {
  constructor(
    private readonly first: FirstFailure,
    private readonly index: number,
  ) {}

  get failure(): unknown {
    return this.first.index <= this.index ? this.first.error : undefined;
  }

  set failure(error: unknown) {
    if (this.index < this.first.index) Object.assign(this.first, { index: this.index, error });
  }
}

/** Starts a batch. The returned function gives the `chain` to publish the row at each index with. */
export function createChain(): (index: number) => { failure: unknown } {
  const first: FirstFailure = { index: Infinity, error: undefined };
  return (index) => new ChainLink(first, index);
}
