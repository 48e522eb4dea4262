import { availableParallelism, cpus, totalmem } from "node:os";
import { join } from "node:path";
import { CommanderError } from "commander";
import { type Options, parseCommandLine } from "./harness/command-line.js";
import type { Contender } from "./harness/contender.js";
import { createHookwright, STORES } from "./harness/hookwright.js";
import { PEERS } from "./harness/peers.js";
import { formatReport, verdictOf } from "./harness/report.js";
import type { Context, Scenario } from "./harness/scenario.js";
import { enterWorkspace } from "./harness/workspace.js";
import { GROUPS, SCENARIOS } from "./scenarios/registry.js";

const WARM_UP_SECONDS = 3;

function contextFor(scenario: Scenario, options: Options, pacing: Context["pacing"]): Context {
  const wanted = ({ name }: Contender): boolean => options.only?.includes(name) ?? true;
  const profileDir = options.cpuProf ? join(import.meta.dirname, "profiles", scenario.name) : null;
  const stores = options.store ? [options.store] : STORES;
  const hookwrights = stores.map((store) => createHookwright(store, profileDir)).filter(wanted);
  for (const hookwright of hookwrights) hookwright.prepare?.();
  const seconds = options.seconds ?? scenario.defaults.seconds;
  return {
    hookwrights,
    peers: PEERS.filter(wanted),
    runs: options.runs ?? scenario.defaults.runs,
    seconds,
    warmUpSeconds: Math.min(WARM_UP_SECONDS, options.seconds ?? WARM_UP_SECONDS),
    cases: options.case,
    scale: options.scale,
    scaled: (count: number): number => Math.max(1, Math.round(count * options.scale)),
    pacing,
    note: (text: string): void => console.error(`${scenario.name}: ${text}`),
  };
}

function describeMachine(): string {
  const hardware = `${availableParallelism()} cores (${cpus()[0]?.model}), ${Math.round(totalmem() / 2 ** 30)} GiB`;
  return `Node.js ${process.versions.node} on ${process.platform} ${process.arch}, ${hardware}`;
}

function fail(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  console.error(`Failed: ${message}`);
  process.exitCode = 1;
  return message;
}

/** A missed target is only reported. The exit code is 1 only for an invalid run, such as one that loses deliveries. */
async function main(): Promise<void> {
  const options = parseCommandLine(process.argv.slice(2), { scenarios: SCENARIOS, groups: GROUPS });
  const print = (text: string): void => void (options.json || console.log(text));
  const pacing = { given: options.rate };
  const results: object[] = [];
  enterWorkspace();
  print(`${describeMachine()}\n`);
  if (options.scale !== 1) print(`At --scale ${options.scale}, a verdict says nothing about the target's own size.\n`);

  for (const scenario of options.chosen) {
    const startedAt = performance.now();
    try {
      const context = contextFor(scenario, options, pacing);
      const report = await scenario.run(context);
      if (report.tables.every(({ rows }) => rows.length === 0)) {
        throw new Error(`--only and --store leave ${scenario.name} no contender to run.`);
      }
      const targets = report.targets.map((target) => ({ ...target, verdict: verdictOf(target) }));
      results.push({ name: scenario.name, runs: context.runs, seconds: context.seconds, ...report, targets });
      print(`## ${scenario.name}\n\n${formatReport(report)}`);
      for (const failure of report.failures ?? []) fail(failure);
      context.note(`took ${Math.round((performance.now() - startedAt) / 1000)} s`);
    } catch (error) {
      results.push({ name: scenario.name, error: fail(error) });
    }
  }
  if (options.cpuProf) console.error("The CPU profiles are under bench/profiles.");
  if (options.json) {
    console.log(JSON.stringify({ machine: describeMachine(), scale: options.scale, scenarios: results }, null, 2));
  }
}

await main().catch((error: unknown) => {
  if (error instanceof CommanderError) process.exitCode = error.exitCode;
  else fail(error);
});
