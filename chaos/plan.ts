import { crashDatabase, cutConnections, drain, type Fault, freeze, isolate, kill, lanesSpread } from "./faults.js";
import type { Phase } from "./phase.js";
import { type Random, shuffled } from "./random.js";

export interface Plan {
  /** Null leaves the default. */
  leaseSeconds: number | null;
  phases: Phase[];
  limitMs: number;
}

/** A run begins on one node, which takes every lane. */
const join: Fault = async (scene) => {
  await Promise.all(scene.nodes.slice(1).map((node) => node.start()));
  await lanesSpread(scene);
  return { what: "two nodes joined, and were handed lanes" };
};

/** Nodes that join, or stop when told to, are no fault: they must cause no duplicate and break no limit. */
export function planRun(short: boolean, random: Random): Plan {
  const calm = short ? [join] : [join, drain, drain, drain];
  const once = [kill, freeze, drain, cutConnections(short ? 3 : 10), crashDatabase(1)];
  const faults = short ? once : [...once, kill, freeze, isolate, cutConnections(10), crashDatabase(15)];
  const size = short ? { deliveries: 5000, restMs: 300 } : { deliveries: 100_000, restMs: 8000 };
  return {
    leaseSeconds: short ? 4 : null,
    phases: [
      { ...size, name: "calm", faulty: false, steps: calm },
      { ...size, name: "faults", faulty: true, steps: shuffled(faults, random) },
    ],
    limitMs: (short ? 5 : 30) * 60_000,
  };
}
