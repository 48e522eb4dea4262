import type { Command } from "commander";
import { PACKAGE } from "../config/package.js";
import { printable } from "../domain/printable.js";
import { backupCommand } from "./commands/backup.js";
import { captureCommand } from "./commands/capture.js";
import { catchUpCommand } from "./commands/catch-up.js";
import { deliveriesCommand } from "./commands/deliveries.js";
import { demoCommand } from "./commands/demo.js";
import { doctorCommand } from "./commands/doctor.js";
import { endpointsCommand } from "./commands/endpoints.js";
import { eventTypesCommand } from "./commands/event-types.js";
import { eventsCommand } from "./commands/events.js";
import { importCommand } from "./commands/import.js";
import { keysCommand } from "./commands/keys.js";
import { listenCommand } from "./commands/listen.js";
import { masterKeyCommand } from "./commands/master-key.js";
import { migrateCommand } from "./commands/migrate.js";
import { portalCommand } from "./commands/portal.js";
import { profilesCommand } from "./commands/profiles.js";
import { publishCommand } from "./commands/publish.js";
import { replayCommand } from "./commands/replay.js";
import { restoreCommand } from "./commands/restore.js";
import { searchCommand } from "./commands/search.js";
import { serveCommand } from "./commands/serve.js";
import { tenantsCommand } from "./commands/tenants.js";
import { commandWithExamples } from "./remote/command.js";
import { EXIT } from "./remote/failure.js";

/** Makes every command exit with 2 on a usage error, and escape control characters when it quotes what was typed. */
function handleUsageErrors(command: Command): void {
  const asText = (text: string): string =>
    text
      .trimEnd()
      .split(/\n(?=\(Did)/)
      .map(printable)
      .join(" ");
  command
    .showHelpAfterError("Add --help to see what it takes.")
    .configureOutput({ outputError: (text, write) => write(`${asText(text)}\n`) })
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : EXIT.usage));
  command.commands.forEach(handleUsageErrors);
}

/** Each command imports what it needs only when it runs, so that `--help` and small commands start quickly. */
export function createProgram(): Command {
  const program = commandWithExamples("hookwright", "Stores, signs, sends and retries a product's webhooks.").version(
    PACKAGE.version,
  );
  const commands = [
    serveCommand(),
    doctorCommand(),
    demoCommand(),
    tenantsCommand(),
    endpointsCommand(),
    keysCommand(),
    eventTypesCommand(),
    importCommand(),
    publishCommand(),
    eventsCommand(),
    deliveriesCommand(),
    replayCommand(),
    catchUpCommand(),
    searchCommand(),
    portalCommand(),
    listenCommand(),
    profilesCommand(),
    captureCommand(),
    backupCommand(),
    restoreCommand(),
    masterKeyCommand(),
    migrateCommand(),
  ];
  for (const command of commands) program.addCommand(command);
  handleUsageErrors(program);
  return program;
}
