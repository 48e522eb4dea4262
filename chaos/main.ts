import { randomInt } from "node:crypto";
import { Command, InvalidArgumentError, Option } from "commander";
import { type Scope, scoped } from "../bench/harness/scope.js";
import { enterWorkspace } from "../bench/harness/workspace.js";
import { seconds } from "./check.js";
import { startDatabase } from "./database.js";
import { watchLeases } from "./lease-watch.js";
import { createNode } from "./nodes.js";
import { runPhase } from "./phase.js";
import { PHASES, type PhaseName, type Plan, planRun } from "./plan.js";
import { type Random, seeded } from "./random.js";
import { startReceiver } from "./receiver.js";

function wholeNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError("It takes a whole number of up to 15 digits.");
  return Number(text);
}

/** Ends the run at once, as Ctrl-C does. The signal handler of `enterWorkspace` kills the servers. */
function abort(error: Error): Promise<never> {
  console.error(`FAILED: ${error.message}`);
  process.kill(process.pid, "SIGTERM");
  return new Promise(() => {});
}

async function run(scope: Scope, { leaseSeconds, phases }: Plan, names: PhaseName[], random: Random): Promise<boolean> {
  const [database, receiver] = await Promise.all([startDatabase(scope), startReceiver(scope)]);
  const options = { databaseUrl: database.url, leaseSeconds, exited: abort };
  const nodes = await Promise.all(["1", "2", "3"].map((name) => createNode(scope, { ...options, name })));
  // The calm phase starts with one node, and the other two join under load.
  await Promise.all(nodes.slice(0, names[0] === "calm" ? 1 : undefined).map((node) => node.start()));
  const testBed = { database, receiver, nodes, random, leases: watchLeases(scope, database) };
  let allPassed = true;
  for (const name of names) {
    console.log(`\n${phases[name].title} (${name}, from ${seconds(performance.now())})`);
    for (const { passed, text } of await runPhase(testBed, { name, ...phases[name] }).catch(abort)) {
      console.log(`  ${passed ? "ok  " : "FAIL"}  ${text}`);
      allPassed &&= passed;
    }
  }
  return allPassed;
}

const {
  seed = randomInt(1_000_000),
  short = false,
  lease,
  phase: chosen = PHASES,
} = new Command("npm run chaos --")
  .description("Runs three nodes on a PostgreSQL of its own, breaks them, and checks what was delivered.")
  .option(
    "--seed <number>",
    "fixes the faults' order, victims and rests, and the refusals (default: random)",
    wholeNumber,
  )
  .option("--short", "fewer faults and deliveries, and a 4 s lease")
  .option("--lease <seconds>", "another length of lease, for a busy machine", wholeNumber)
  .addOption(new Option("--phase <names...>", "runs only these phases").choices(PHASES))
  .parse()
  .opts<{ seed?: number; short?: boolean; lease?: number; phase?: readonly PhaseName[] }>();

const random = seeded(seed);
const plan = planRun(short, random);
plan.leaseSeconds = lease ?? plan.leaseSeconds;
const names = PHASES.filter((name) => chosen.includes(name));
console.log(
  `Seed ${seed}, three nodes, ${plan.leaseSeconds === null ? "default settings" : `a ${plan.leaseSeconds} s lease`}`,
);
enterWorkspace();
setTimeout(() => abort(new Error(`It was not over after ${seconds(plan.limitMs)}.`)), plan.limitMs).unref();
const passed = await scoped((scope) => run(scope, plan, names, random)).catch(abort);
console.log(`\n${passed ? "Passed" : "FAILED"} in ${seconds(performance.now())}. No node exited by itself.`);
process.exitCode = passed ? 0 : 1;
