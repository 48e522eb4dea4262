import { Command } from "commander";
import { type LocalFlags, withServerSettings } from "../local-command.js";
import { createTerminal } from "../output/terminal.js";

async function doctor(flags: LocalFlags): Promise<void> {
  const { examine } = await import("../../doctor/examine.js");
  const { countOf, describe } = await import("../../doctor/finding.js");
  const findings = await examine({ flags, env: process.env, cwd: process.cwd() });
  const ok = countOf(findings, "fault") === 0;
  const terminal = createTerminal();
  await (flags.json ? terminal.printJson(JSON.stringify({ ok, findings })) : terminal.print(describe(findings)));
  // Exits explicitly, because a check that timed out may still hold a socket open.
  process.exit(ok ? 0 : 1);
}

export function doctorCommand(): Command {
  const command = new Command("doctor")
    .description("Check the database, sources, mail and machine that serve would use. It changes nothing")
    .option("--json", "Print the findings as JSON");
  return withServerSettings(command).action(doctor);
}
