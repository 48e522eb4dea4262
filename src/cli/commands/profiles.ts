import { Command } from "commander";
import type { ProfilesFlags } from "../profiles/print.js";

/** This command reads only the config file. It needs no server and no database. */
export function profilesCommand(): Command {
  return new Command("profiles")
    .description("List the wire formats, or print a sample signed request for one")
    .argument("[name]", "The profile to print a sample for")
    .option("--config <file>", "The configuration file that holds your own profiles")
    .option("--definition", "Print the profile's whole definition instead of a sample")
    .option("--json", "Print JSON")
    .action(async (name: string | undefined, flags: ProfilesFlags) =>
      (await import("../profiles/print.js")).printProfiles(name, flags),
    );
}
