import { join, resolve } from "node:path";
import type { Command } from "commander";
import { MASTER_KEY_FILE, readMasterKeys } from "../../config/installation-keys.js";
import type { Settings } from "../../config/settings.js";
import { StartupError } from "../../domain/problem.js";
import { createSealer } from "../../secrets/sealer.js";
import { type LocalFlags, localCommand, localSettings, printLines } from "../local-command.js";

function keyAdvice(settings: Settings, opens: boolean): string {
  const where = settings.masterKey === null ? join(settings.dataDir, MASTER_KEY_FILE) : "HOOKWRIGHT_MASTER_KEY";
  return opens
    ? `The master key is not in the backup, and a restore needs it. Keep a copy of ${where} in another place.`
    : "Warning: a restore needs the server's master key, which this command was not given. Make sure that you have it.";
}

async function backup(file: string, flags: LocalFlags): Promise<void> {
  const settings = localSettings(flags);
  if (settings.databaseUrl !== null) {
    throw new StartupError(
      "This installation is on PostgreSQL. Back it up with PostgreSQL's own tool, and keep the master key too:\n" +
        `  pg_dump --format=custom --schema=${settings.databaseSchema} --file=hookwright.dump "$HOOKWRIGHT_DATABASE_URL"`,
    );
  }
  const keys = readMasterKeys(settings);
  const { backUp } = await import("../../store/sqlite/backup.js");
  const target = resolve(file);
  const sealer = keys && createSealer(keys.current, keys.previous);
  const { summary, opens } = await backUp({ dataDir: settings.dataDir, target, sealer, force: flags.force === true });
  printLines([`Backed up ${summary} to ${target}, and verified it.`, keyAdvice(settings, opens)]);
}

export function backupCommand(): Command {
  return localCommand("backup")
    .description("Copy the SQLite database to a file, while the server runs or not")
    .argument("<file>", "Where to write the backup")
    .option("--force", "Replace the file if it exists")
    .action(backup);
}
