import { Command } from "commander";
import { settingFlags } from "../config/flags.js";
import { loadSettings } from "../config/load.js";
import type { Settings } from "../config/settings.js";
import { SETTINGS } from "../config/table.js";
import { codeOf } from "../config/text-file.js";
import { StartupError } from "../domain/problem.js";
import { asPrintableLines } from "./output/terminal.js";

// Helpers for the commands that read the server's settings directly. Those that use its API are built in remote/.

export type LocalFlags = Record<string, unknown>;

const DATABASE_FLAGS = ["--config", "--data-dir", "--database-schema"];

/** A command that opens the database itself, such as `backup`. It finds the database the same way as `serve`. */
export function localCommand(name: string): Command {
  const command = new Command(name);
  for (const flag of settingFlags) if (DATABASE_FLAGS.includes(flag.long ?? "")) command.addOption(flag);
  return command;
}

/** The help for secret settings, such as the database URL. They have no flags, so `--help` would not list them. */
function secretSettingsHelp(command: Command): string {
  const help = command.createHelp();
  const secrets = SETTINGS.filter(({ flag }) => flag === null);
  const width = Math.max(...secrets.map(({ variable }) => variable.length));
  return [
    "",
    "These can hold secrets, so they have no flags. Set them in the environment or",
    "the configuration file:",
    ...secrets.map(({ variable, description }) => help.formatItem(variable, width, description, help)),
  ].join("\n");
}

/** Gives a command all of the server's settings, as flags and in its help. */
export function withServerSettings(command: Command): Command {
  for (const flag of settingFlags) command.addOption(flag);
  return command.addHelpText("after", () => secretSettingsHelp(command));
}

/**
 * Awaits the opening of a store. If a server holds the SQLite database's lock, the store's own error suggests using
 * another directory. That is advice for a second server, so this throws one with the command's `advice` instead.
 */
export function whileServerStopped<T>(opening: Promise<T>, dataDir: string, advice: string): Promise<T> {
  return opening.catch((error: Error) => {
    if (codeOf(error.cause) !== "SQLITE_BUSY") throw error;
    throw new StartupError(`Hookwright is running on ${dataDir}. ${advice}`);
  });
}

export function localSettings(flags: LocalFlags): Settings {
  return loadSettings({ flags, env: process.env, cwd: process.cwd() });
}

export function printLines(lines: string[]): void {
  process.stdout.write(asPrintableLines(lines));
}
