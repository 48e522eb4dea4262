/*
 * How often a node does its periodic work on each source. The pauses grow with the number of sources, so that the total
 * cost levels off. docs/sources.md states these figures.
 */

/** An outbox is active for this long after rows were found in it, and idle after that. */
export const ACTIVE_MS = 30_000;

export interface Pace {
  /** The pause between looks at an idle outbox, unless the source's `poll_seconds` is longer. */
  idleLookMs: number;
  /** The pause between checks of a source's status. */
  statusCheckMs: number;
  /** With `follow_schema`, the pause between checks for changed tables. */
  schemaCheckMs: { postgres: number; sqlite: number };
  /** The pause before a source that has failed is tried again. */
  retryMs: number;
}

export function paceFor(sources: number): Pace {
  const scaled = (eachMs: number, minMs: number, maxMs: number): number =>
    Math.min(Math.max(sources * eachMs, minMs), maxMs);
  return {
    idleLookMs: scaled(5, 0, 500),
    statusCheckMs: scaled(3000, 60_000, 300_000),
    schemaCheckMs: { postgres: scaled(600, 5000, 60_000), sqlite: scaled(10, 100, 1000) },
    retryMs: scaled(50, 500, 5000),
  };
}
