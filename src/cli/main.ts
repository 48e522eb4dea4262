#!/usr/bin/env node
import type { Command } from "commander";
import { printable } from "../domain/printable.js";
import { Problem, StartupError } from "../domain/problem.js";
import { VERSION } from "../version.js";
import { clientCommands } from "./client-commands.js";
import { backupCommand } from "./commands/backup.js";
import { captureCommand } from "./commands/capture.js";
import { demoCommand } from "./commands/demo.js";
import { masterKeyCommand } from "./commands/master-key.js";
import { migrateCommand } from "./commands/migrate.js";
import { profilesCommand } from "./commands/profiles.js";
import { restoreCommand } from "./commands/restore.js";
import { serveCommand } from "./commands/serve.js";
import { plainCommand } from "./remote/command.js";

/* Each command imports what it needs only when it runs, so that `--help` and small commands start quickly. */
const commands: Command[] = [
  serveCommand(),
  demoCommand(),
  ...clientCommands(),
  profilesCommand(),
  captureCommand(),
  backupCommand(),
  restoreCommand(),
  masterKeyCommand(),
  migrateCommand(),
];

const program = plainCommand("hookwright", "Stores, signs, sends and retries a product's webhooks.").version(VERSION);
for (const command of commands) program.addCommand(command);

try {
  await program.parseAsync();
} catch (error) {
  const expected = error instanceof StartupError || error instanceof Problem;
  const text = expected ? error.message : String((error as Error).stack ?? error);
  process.stderr.write(`hookwright: ${text.split("\n").map(printable).join("\n")}\n`);
  process.exitCode = 1;
}
