import { type Fault, waitForLaneSpread } from "./fault.js";
import {
  HOUR_BEHIND,
  MONTH_AHEAD,
  RETRYING,
  startWithWrongClock,
  stepClock,
  withHistoryCheck,
} from "./faults/clock-steps.js";
import { crashDatabase, cutConnections, drain, freeze, isolate, kill } from "./faults/crashes.js";
import { exhaustDescriptors, WITHOUT_RETRIES } from "./faults/descriptors.js";
import { promoteLagging, promoteSynchronous } from "./faults/failovers.js";
import { greedyNeighbour } from "./faults/neighbour.js";
import type { Phase } from "./phase.js";
import { type Random, shuffled } from "./random.js";
import { LIGHT_MIX, MIX } from "./workload.js";

export const PHASES = ["calm", "crashes", "failover", "rewind", "clock", "descriptors", "neighbour"] as const;
export type PhaseName = (typeof PHASES)[number];

export interface Plan {
  /** Null leaves the default. */
  leaseSeconds: number | null;
  phases: Record<PhaseName, Omit<Phase, "name">>;
  limitMs: number;
}

/** Starts the other two nodes. The calm phase begins with one node, which holds every lane. */
const join: Fault = async (context) => {
  await Promise.all(context.nodes.slice(1).map((node) => node.start()));
  await waitForLaneSpread(context);
  return { what: "two nodes joined, and were handed lanes" };
};

function crashes(short: boolean): Fault[] {
  const once = [kill, freeze, drain, cutConnections(short ? 3 : 10), crashDatabase(1)];
  return short ? once : [...once, kill, freeze, isolate, cutConnections(10), crashDatabase(15)];
}

function clockSteps(short: boolean): Fault[] {
  const holdMs = short ? 0 : 3000;
  // A running node prunes history every 5 s.
  const pastPruningMs = short ? 0 : 6000;
  const once = [
    stepClock("every node", HOUR_BEHIND, holdMs),
    stepClock("one node", MONTH_AHEAD, pastPruningMs),
    startWithWrongClock(MONTH_AHEAD, holdMs),
  ];
  const more = [
    stepClock("one node", HOUR_BEHIND, holdMs),
    stepClock("every node", MONTH_AHEAD, pastPruningMs),
    startWithWrongClock(HOUR_BEHIND, holdMs),
  ];
  return short ? once : [...once, ...more];
}

export function planRun(short: boolean, random: Random): Plan {
  const long = short ? { deliveries: 5000, maxPauseMs: 300 } : { deliveries: 100_000, maxPauseMs: 8000 };
  const brief = { deliveries: 0, maxPauseMs: short ? 300 : 2000, kinds: short ? LIGHT_MIX : MIX };
  return {
    leaseSeconds: short ? 4 : null,
    limitMs: (short ? 10 : 30) * 60_000,
    phases: {
      // Starting a node or stopping it cleanly is not a fault, so it must cause no duplicate and break no limit.
      calm: {
        ...long,
        title: "With no fault",
        kinds: MIX,
        guarantees: { leases: true, pace: true },
        steps: short ? [join] : [join, drain, drain, drain],
      },
      crashes: {
        ...long,
        title: "With crashes and broken connections",
        kinds: MIX,
        guarantees: {},
        steps: shuffled(crashes(short), random),
      },
      failover: {
        ...brief,
        title: "With a failover to a synchronous standby",
        guarantees: {},
        steps: [promoteSynchronous(short ? 500 : 5000)],
      },
      rewind: {
        ...brief,
        title: "With a failover to a lagging standby",
        guarantees: {},
        steps: [promoteLagging(short ? 1000 : 5000)],
      },
      clock: {
        ...brief,
        title: "With wrong clocks",
        kinds: [...brief.kinds, RETRYING],
        guarantees: { leases: true },
        steps: withHistoryCheck(shuffled(clockSteps(short), random)),
      },
      descriptors: {
        ...brief,
        title: "Out of file descriptors",
        kinds: WITHOUT_RETRIES,
        guarantees: { leases: true, oneAttempt: true },
        steps: short ? [exhaustDescriptors(2000)] : [exhaustDescriptors(2000), exhaustDescriptors(12_000)],
      },
      neighbour: {
        ...brief,
        title: "Beside a tenant that uses all that its limits allow",
        kinds: LIGHT_MIX,
        guarantees: { leases: true },
        steps: [short ? greedyNeighbour(2000, 100) : greedyNeighbour(20_000)],
      },
    },
  };
}
