import { randomInt } from "node:crypto";
import { Command, InvalidArgumentError } from "commander";
import { type Scope, scoped } from "../bench/harness/scope.js";
import { enterWorkspace } from "../bench/harness/workspace.js";
import { startDatabase } from "./database.js";
import { watchLeases } from "./lease-watch.js";
import { createNode } from "./nodes.js";
import { runPhase } from "./phase.js";
import { type Plan, planRun } from "./plan.js";
import { type Random, seeded } from "./random.js";
import { startReceiver } from "./receiver.js";
import { judge, seconds } from "./verdict.js";

function wholeNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError("It takes a whole number of up to 15 digits.");
  return Number(text);
}

/** Ends the run at once, as Ctrl-C does: the workspace kills whatever it had started. */
function abort(error: Error): Promise<never> {
  console.error(`FAILED: ${error.message}`);
  process.kill(process.pid, "SIGTERM");
  return new Promise(() => {});
}

async function run(scope: Scope, { leaseSeconds, phases }: Plan, random: Random): Promise<boolean> {
  const [database, receiver] = await Promise.all([startDatabase(scope), startReceiver(scope)]);
  const options = { databaseUrl: database.url, leaseSeconds, exited: abort };
  const nodes = await Promise.all(["1", "2", "3"].map((name) => createNode(scope, { ...options, name })));
  await nodes[0]?.start();
  const stage = { database, receiver, nodes, random, leases: watchLeases(scope, database) };
  let allPassed = true;
  for (const phase of phases) {
    console.log(`\n${phase.faulty ? "With faults" : "With no fault"}`);
    for (const { passed, text } of judge(await runPhase(stage, phase).catch(abort))) {
      console.log(`  ${passed ? "ok  " : "FAIL"}  ${text}`);
      allPassed &&= passed;
    }
  }
  return allPassed;
}

const { seed = randomInt(1_000_000), short = false } = new Command("npm run chaos --")
  .description("Runs three nodes on a PostgreSQL of its own, breaks them, and checks what was delivered.")
  .option(
    "--seed <number>",
    "fixes the faults' order, victims and rests, and the refusals (default: random)",
    wholeNumber,
  )
  .option("--short", "fewer faults and deliveries, and a 4 s lease")
  .parse()
  .opts<{ seed?: number; short?: boolean }>();

const random = seeded(seed);
const plan = planRun(short, random);
console.log(
  `Seed ${seed}, three nodes, ${plan.leaseSeconds === null ? "default settings" : `a ${plan.leaseSeconds} s lease`}`,
);
enterWorkspace();
setTimeout(() => abort(new Error(`It was not over after ${seconds(plan.limitMs)}.`)), plan.limitMs).unref();
const passed = await scoped((scope) => run(scope, plan, random)).catch(abort);
console.log(`\n${passed ? "Passed" : "FAILED"} in ${seconds(performance.now())}. No node exited by itself.`);
process.exitCode = passed ? 0 : 1;
