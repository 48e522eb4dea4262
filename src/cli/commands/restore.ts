import { resolve } from "node:path";
import type { Command } from "commander";
import { readMasterKeys } from "../../config/installation-keys.js";
import { StartupError } from "../../domain/problem.js";
import { createSealer } from "../../secrets/sealer.js";
import { type LocalFlags, localCommand, localSettings, printLines } from "../local-command.js";

async function restore(file: string, flags: LocalFlags): Promise<void> {
  const settings = localSettings(flags);
  if (settings.databaseUrl !== null) {
    throw new StartupError(
      "This installation is on PostgreSQL. Stop every node, and restore what pg_dump wrote into an empty database:\n" +
        '  pg_restore --single-transaction --no-owner --dbname="$HOOKWRIGHT_DATABASE_URL" hookwright.dump',
    );
  }
  const { dataDir } = settings;
  const keys = readMasterKeys(settings);
  const { restoreBackup } = await import("../../store/sqlite/restore.js");
  const sealer = keys && createSealer(keys.current, keys.previous);
  const { summary, kept } = await restoreBackup({
    dataDir,
    source: resolve(file),
    sealer,
    force: flags.force === true,
  });
  printLines([
    `Restored ${summary} into ${dataDir}.`,
    ...(kept === null ? [] : [`The database that was there is now ${kept}. Delete it when you no longer need it.`]),
    "Deliveries that were pending in the backup are sent when the server starts, under their own ids.",
  ]);
}

export function restoreCommand(): Command {
  return localCommand("restore")
    .description("Put a backup in place of the SQLite database, while the server is stopped")
    .argument("<file>", "The backup")
    .option("--force", "Replace an existing database, which is kept under another name")
    .action(restore);
}
