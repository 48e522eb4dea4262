import fc from "fast-check";
import { test } from "vitest";
import { eachStore, type StoreKind } from "../support/storage.js";
import { playScenario } from "./player.js";
import { type Scenario, scenario } from "./scenario.js";
import { World } from "./world.js";

const FIRST_SEED = Number(process.env.MODEL_SEED ?? 1);
const RUNS = Number(process.env.MODEL_RUNS ?? 8);
/** Shrinking plays a failing run again for each command that it leaves out, which takes minutes. */
const SHRINK = process.env.MODEL_SHRINK === "1";
const SEEDS = Array.from({ length: RUNS }, (_, index) => FIRST_SEED + index);

async function run(kind: StoreKind, chosen: Scenario) {
  const world = new World(kind, chosen.laneIdleSeconds);
  await world.begin();
  try {
    await playScenario(world, chosen);
  } catch (error) {
    const story = [`lane_idle_seconds: ${chosen.laneIdleSeconds}`, ...world.trace].join("\n");
    throw Object.assign(error as Error, { message: `${story}\n\n${(error as Error).message}` });
  } finally {
    world.receiver.answer = 200;
    world.receiver.release();
    await world.server.close();
  }
}

eachStore((kind) => {
  test.each(SEEDS)(
    "the engine keeps its guarantees through the random run of seed %i",
    async (seed) => {
      const property = fc.asyncProperty(scenario, (chosen) => run(kind, chosen));
      const result = await fc.check(property, { seed, numRuns: 1, unbiased: true, endOnFailure: !SHRINK });
      if (!result.failed) return;
      const error = result.errorInstance as Error;
      const again = `MODEL_SEED=${seed} MODEL_RUNS=1 npx vitest run test/model -t "on ${kind}"`;
      error.message += `\n\nTo repeat it: ${again}\nWith MODEL_SHRINK=1, it is cut down to a shorter run that fails.`;
      throw error;
    },
    SHRINK ? 3_600_000 : 120_000,
  );
});
