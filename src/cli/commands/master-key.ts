import { Command } from "commander";
import type { Settings } from "../../config/settings.js";
import type { Store } from "../../store/store.js";
import { type LocalFlags, localCommand, localSettings, printLines, whileServerStopped } from "../local-command.js";

async function withStore(
  flags: LocalFlags,
  work: (store: Store, settings: Settings) => Promise<string[]>,
): Promise<void> {
  const settings = localSettings(flags);
  const { requireKeys } = await import("../../upkeep/rekey/rotate.js");
  // Checked before the store is opened, which would create a database in a mistyped directory.
  requireKeys(settings);
  const { openStore } = await import("../../app.js");
  const store = await whileServerStopped(
    openStore(settings),
    settings.dataDir,
    "Stop it first, and then run this again.",
  );
  try {
    printLines(await work(store, settings));
  } finally {
    await store.close();
  }
}

export function masterKeyCommand(): Command {
  const rotate = localCommand("rotate")
    .summary("Seal every secret under a new master key")
    .description(
      "Seal every secret under a new master key. It is safe to interrupt, and to run again.\n\n" +
        "With a generated key file, it makes the new key itself. Otherwise set HOOKWRIGHT_MASTER_KEY to the new key " +
        "and HOOKWRIGHT_PREVIOUS_MASTER_KEYS to the old one. With SQLite, stop the server first. With PostgreSQL, " +
        "the nodes keep running, and every one must already have both keys.",
    )
    .action(async (flags: LocalFlags) => {
      const { rotateMasterKey } = await import("../../upkeep/rekey/rotate.js");
      await withStore(flags, (store, settings) => rotateMasterKey(store, settings, Date.now()));
    });
  const status = localCommand("status")
    .description("Count the secrets that each key seals. With SQLite, stop the server first.")
    .action(async (flags: LocalFlags) => {
      const { describeKeys, requireKeys } = await import("../../upkeep/rekey/rotate.js");
      await withStore(flags, (store, settings) => describeKeys(store, requireKeys(settings)));
    });
  return new Command("master-key")
    .description("Change the key that stored secrets are sealed under")
    .addCommand(rotate)
    .addCommand(status);
}
