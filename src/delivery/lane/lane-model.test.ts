import { expect, test } from "vitest";
import { LaneWorld } from "../../../test/support/lane-world.js";

/* `LANE_MODEL_RUNS=5000 npx vitest run lane-model` searches for longer. */
const RUNS = Number(process.env.LANE_MODEL_RUNS ?? 50);
const STEPS = 1000;

test("in any order of events, lanes send each delivery once and in order, strand none, and give all capacity back", () => {
  const reached = new Set();
  for (let seed = 1; seed <= RUNS; seed++) {
    const world = new LaneWorld(seed, reached);
    try {
      for (let step = 0; step < STEPS; step++) world.randomStep();
      world.recover();
    } catch (cause) {
      throw new Error(`Seed ${seed} failed after:\n${world.trace.slice(-40).join("\n")}`, { cause });
    }
    expect(world.leftovers(), `seed ${seed}`).toEqual({ pending: 0, lanes: 0, slots: 0, bytes: 0, accountedLanes: 0 });
  }

  // The test proves nothing unless the runs reach the hard cases.
  const hardCases = ["loading", "refilling", "cancelling"].flatMap((state) =>
    ["drop", "leave", "endpointChanged", "failRead"].map((event) => `${event} while ${state}`),
  );
  expect([...hardCases, "offer while refilling"].filter((each) => !reached.has(each))).toEqual([]);
});
