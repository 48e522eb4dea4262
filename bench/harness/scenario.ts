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
  /** What `--case` selected, of a scenario that has cases. Undefined for all of them. */
  cases: readonly string[] | undefined;
  scale: number;
  /** A count of endpoints, history or backlog, after `--scale`. */
  scaled(count: number): number;
  /** Events a second for a paced run, from `--rate` or from a scenario that ran earlier. */
  pacing: { given?: number; bestPeerRate?: number };
  /** Progress, which stays out of the report. */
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
