import { Command, InvalidArgumentError, Option } from "commander";
import type { SourceConfig } from "../../capture/config.js";
import type { ChangeOptions } from "../../capture/install.js";
import type { SourceDb } from "../../capture/source-db.js";
import { amount } from "../../config/parsers.js";
import type { Source } from "../../schemas/sources.js";
import { localCommand, localSettings, printLines } from "../local-command.js";
import { asPrintableLines } from "../output/terminal.js";

interface Flags {
  config?: string;
  dataDir?: string;
  databaseSchema?: string;
  wait: number;
  print?: boolean;
  force?: boolean;
  json?: boolean;
}

const WAIT_PARSER = amount("seconds", "allowed", 86_400);

async function forEachSource(
  names: string[],
  { config, dataDir, databaseSchema }: Flags,
  work: (config: SourceConfig, db: SourceDb) => Promise<void>,
): Promise<void> {
  const settings = localSettings({ config, dataDir, databaseSchema });
  const warn = (line: string): void => void process.stderr.write(asPrintableLines([line]));
  await (await import("../../capture/each-source.js")).eachSource(settings, names, work, warn);
}

function changeOptions({ name }: SourceConfig, flags: Flags): ChangeOptions {
  return { waitSeconds: flags.wait, report: (line) => printLines([`${name}: ${line}`]) };
}

async function runInstall(names: string[], flags: Flags): Promise<void> {
  const { install } = await import("../../capture/install.js");
  const { installScript } = await import("../../capture/script.js");
  await forEachSource(names, flags, async (config, db) => {
    if (flags.print) process.stdout.write(installScript(config, await db.inspect()));
    else await install(config, db, changeOptions(config, flags));
  });
}

async function runUninstall(names: string[], flags: Flags): Promise<void> {
  const { uninstall } = await import("../../capture/install.js");
  await forEachSource(names, flags, (config, db) =>
    uninstall(db, { ...changeOptions(config, flags), force: flags.force === true }),
  );
}

function describe(source: Source, fixedByInstall: boolean): string[] {
  const { name, kind, state, error, tables, backlog, set_aside, lag_seconds, drift, writers, warnings } = source;
  const counts = [
    `  Waiting    ${backlog}${backlog ? `, the first for ${lag_seconds?.toFixed(1)} s` : ""}`,
    `  Set aside  ${set_aside}${set_aside ? ` (GET /v1/sources/${name}/set-aside gives the reasons)` : ""}`,
    ...(source.counts_capped ? ["             Counting stopped there: there are more."] : []),
  ];
  return [
    `${name} (${kind}): ${state.replace("_", " ")}`,
    ...(error === null ? [] : [`  ${error}`]),
    ...(backlog === null ? [] : counts),
    ...(writers === null ? [] : [`  Writers    ${writers.join(", ")}`]),
    `  Tables     ${tables.join(", ") || "none"}`,
    ...drift.map(({ table, message }) => `  Drift      ${table}: ${message}`),
    ...(error === null && drift.length === 0 ? ["  Drift      none"] : []),
    ...(error === null && fixedByInstall ? ["  To put it right, run: hookwright capture install"] : []),
    ...warnings.map((warning) => `  Warning    ${warning}`),
  ];
}

async function runStatus(names: string[], flags: Flags): Promise<void> {
  const { readStatus } = await import("../../capture/status.js");
  const { isHarmful, isFixedByInstall } = await import("../../capture/drift.js");
  const data: Source[] = [];
  await forEachSource(names, flags, async (config, db) => void data.push(await readStatus(config, db)));
  const lines = flags.json
    ? JSON.stringify({ data }, null, 2).split("\n")
    : data.flatMap((source) => describe(source, source.drift.some(isFixedByInstall)));
  printLines(lines);
  if (data.some(({ state, drift }) => state !== "ok" || drift.some(isHarmful))) process.exitCode = 1;
}

function waitOption(): Option {
  return new Option("--wait <seconds>", "How long to keep trying for a busy table's lock")
    .default(60)
    .argParser((text) => {
      const seconds = WAIT_PARSER.parse(text.trim(), ".");
      if (seconds === undefined) throw new InvalidArgumentError(`It takes ${WAIT_PARSER.takes}.`);
      return seconds;
    });
}

/** These commands need no running server. They read Hookwright's own database only for sources added through the API. */
export function captureCommand(): Command {
  const capture = new Command("capture").description("Set up the outbox and table triggers in your own databases");
  function add(name: string, description: string): Command {
    const command = localCommand(name)
      .description(description)
      .argument("[source...]", "Sources in the configuration file, or added through the API. Default: all");
    capture.addCommand(command);
    return command;
  }
  add("install", "Create the outbox, and make the triggers match the configuration file and the tables")
    .option("--print", "Print the SQL, and change nothing")
    .addOption(waitOption())
    .action(runInstall);
  add(
    "status",
    "Report lag, rows set aside and drift. Exits with 1 if a source cannot be relayed, or its drift loses or leaks data",
  )
    .option("--json", "Print JSON")
    .action(runStatus);
  add("uninstall", "Remove the triggers, and the outbox once it is empty")
    .option("--force", "Drop the outbox even with rows that were never published")
    .addOption(waitOption())
    .action(runUninstall);
  return capture;
}
