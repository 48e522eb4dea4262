import type { Contender } from "./contender.js";
import type { Hookwright } from "./hookwright.js";
import type { Report } from "./report.js";

export interface Context {
  /** The contenders that the command line selected. */
  hookwrights: readonly Hookwright[];
  peers: readonly Contender[];
  runs: number;
  /** About how long one measured run lasts. */
  seconds: number;
  /** How long each server is loaded before it is measured. */
  warmUpSeconds: number;
  /** The cases that `--case` selected. Undefined means all cases. */
  cases: readonly string[] | undefined;
  scale: number;
  /** Multiplies a count of endpoints, history or backlog by `--scale`. */
  scaled(count: number): number;
  /**
   * Rates in events per second: `given` is `--rate`, and `bestPeerRate` is left by `throughput` for `latency` to use.
   */
  pacing: { given?: number; bestPeerRate?: number };
  /** Prints a progress message, which is not part of the report. */
  note(text: string): void;
}

export interface Scenario {
  name: string;
  summary: string;
  /** What `--runs` and `--seconds` override. */
  defaults: { runs: number; seconds: number };
  /** The names that `--case` takes. */
  cases?: readonly string[];
  run(context: Context): Promise<Report>;
}
