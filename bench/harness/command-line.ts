import { Command, InvalidArgumentError, Option } from "commander";
import { STORES, type StoreName } from "./hookwright.js";
import { PEERS } from "./peers.js";
import type { Scenario } from "./scenario.js";

export interface Options {
  only?: string[];
  store?: StoreName;
  case?: string[];
  runs?: number;
  seconds?: number;
  rate?: number;
  scale: number;
  json?: true;
  cpuProf?: true;
}

interface Catalog {
  scenarios: readonly Scenario[];
  /** Named groups of scenarios. The group `default` runs when the command line names no scenario. */
  groups: Record<string, readonly Scenario[]>;
}

const CONTENDERS = [...STORES.map((store) => `hookwright-${store}`), ...PEERS.map((peer) => peer.name)];

function parsePositiveNumber(text: string): number {
  const value = Number(text);
  if (value > 0 && Number.isFinite(value)) return value;
  throw new InvalidArgumentError("It takes a number above 0.");
}

function parsePositiveInteger(text: string): number {
  const value = Number(text);
  if (value > 0 && Number.isInteger(value)) return value;
  throw new InvalidArgumentError("It takes a whole number above 0.");
}

function contenders(text: string, earlier: string[] = []): string[] {
  const named = text.split(",").flatMap((part) => {
    const name = part.trim();
    const found = CONTENDERS.filter((known) => known === name || (name === "hookwright" && known.startsWith(name)));
    if (found.length === 0) throw new InvalidArgumentError(`It takes hookwright, ${CONTENDERS.join(", ")}.`);
    return found;
  });
  return [...earlier, ...named];
}

function listParser(known: readonly string[]): (text: string, earlier?: string[]) => string[] {
  return (text, earlier = []) => {
    const named = text.split(",").map((part) => part.trim());
    if (!named.every((name) => known.includes(name))) throw new InvalidArgumentError(`It takes ${known.join(", ")}.`);
    return [...earlier, ...named];
  };
}

/** After `--help` or an invalid argument, prints the help or the error and throws a `CommanderError`. */
export function parseCommandLine(args: string[], { scenarios, groups }: Catalog): Options & { chosen: Scenario[] } {
  const listing = [
    ...scenarios.map(({ name, summary }) => ({ name, summary })),
    ...Object.entries(groups).map(([name, members]) => ({ name, summary: members.map((one) => one.name).join(", ") })),
  ];
  const cases = scenarios.flatMap((scenario) => scenario.cases ?? []);
  const command = new Command("npm run bench --")
    .argument("[scenario...]", "what to run")
    .option("--only <contenders>", `comma-separated: hookwright, ${CONTENDERS.join(", ")}`, contenders)
    .addOption(new Option("--store <store>", "run Hookwright on this store alone").choices(STORES))
    .option("--case <cases>", `comma-separated: ${cases.join(", ")}`, listParser(cases))
    .option("--runs <count>", "how many times to measure", parsePositiveInteger)
    .option("--seconds <seconds>", "about how long one run lasts", parsePositiveNumber)
    .option(
      "--rate <events>",
      "events a second in the paced runs of latency, quick, isolation, neighbour and soak",
      parsePositiveNumber,
    )
    .option("--scale <factor>", "multiplies the counts of endpoints, history and backlog", parsePositiveNumber, 1)
    .option("--json", "print the report as JSON")
    .option("--cpu-prof", "write Hookwright's CPU profiles under bench/profiles")
    .addHelpText("after", `\nScenarios:\n${listing.map((one) => `  ${one.name.padEnd(16)}${one.summary}`).join("\n")}`)
    .exitOverride()
    .parse(args, { from: "user" });
  const chosen = (command.args.length > 0 ? command.args : ["default"]).flatMap((name) => {
    const found = Object.hasOwn(groups, name) ? groups[name] : scenarios.find((scenario) => scenario.name === name);
    return found ?? command.error(`error: no scenario is called '${name}'. --help lists them.`);
  });
  return { ...command.opts<Options>(), chosen: [...new Set(chosen)] };
}
