import { Command } from "commander";
import { settingFlags } from "../config/flags.js";
import { loadSettings } from "../config/load.js";
import type { Settings } from "../config/settings.js";
import { asPrintableLines } from "./output/terminal.js";

export type LocalFlags = Record<string, unknown>;

const FLAGS = ["--config", "--data-dir", "--database-schema"];

/** A command that works on the database itself, and finds it as `serve` does. */
export function localCommand(name: string): Command {
  const command = new Command(name);
  for (const flag of settingFlags) if (FLAGS.includes(flag.long ?? "")) command.addOption(flag);
  return command;
}

export function localSettings(flags: LocalFlags): Settings {
  return loadSettings({ flags, env: process.env, cwd: process.cwd() });
}

export function printLines(lines: string[]): void {
  process.stdout.write(asPrintableLines(lines));
}
