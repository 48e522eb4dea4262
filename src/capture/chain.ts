interface Break {
  at: number;
  error: unknown;
}

/**
 * One row's view of its batch's chain. A failure stops the rows behind it, and leaves those ahead to be stored: a batch
 * too large for the room that the publisher has would otherwise fail whole, every time.
 */
class Link {
  constructor(
    private readonly first: Break,
    private readonly index: number,
  ) {}

  get failure(): unknown {
    return this.first.at <= this.index ? this.first.error : undefined;
  }

  set failure(error: unknown) {
    if (this.index < this.first.at) Object.assign(this.first, { at: this.index, error });
  }
}

/** Gives the `chain` to publish with, for each place in a batch. */
export function createChain(): (index: number) => { failure: unknown } {
  const first: Break = { at: Infinity, error: undefined };
  return (index) => new Link(first, index);
}
