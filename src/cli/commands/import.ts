import type { Command } from "commander";
import { commandWithExamples, type Session, withAction } from "../remote/command.js";
import { type FileFlags, id, withFileFlags } from "../remote/flags.js";

const FILE_HELP = `
The file is CSV with a header, or JSON Lines. Its columns are tenant and url, and
any of id, events, secret, secret_sha256, profile, description, status, environment
and owner_email. If any row is refused, nothing is stored. Tenants and endpoints
that exist are left as they are, so it is safe to run again. A row without a secret
gets a new one, which is printed once.`;

async function importFile(session: Session, path: string, flags: FileFlags & { profile?: string }): Promise<void> {
  const [{ openFile }, { runImport }] = await Promise.all([
    import("../import/read-file.js"),
    import("../import/run.js"),
  ]);
  const source = openFile(path, { charset: flags.encoding, note: session.terminal.note });
  await runImport(session, source, { dryRun: flags.dryRun === true, defaults: { profile: flags.profile } });
}

export function importCommand(): Command {
  const command = commandWithExamples("import", "Import another sender's endpoints, and their tenants", [
    "import endpoints.csv --dry-run",
    "import endpoints.csv --profile stripe",
    "psql --csv -c 'SELECT customer AS tenant, id, url, secret FROM hooks' | hookwright import -",
  ]);
  withFileFlags(command)
    .option("--profile <name>", "The wire format of the rows that name none", id)
    .addHelpText("after", FILE_HELP);
  return withAction(command, importFile);
}
