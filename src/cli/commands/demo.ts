import { Command } from "commander";

export function demoCommand(): Command {
  return new Command("demo")
    .description("Watch signed deliveries and a retry on a throwaway server, then explore its portal.")
    .option("--once", "Exit at the end, with a non-zero code if anything failed.")
    .action(async (flags: { once?: boolean }) => {
      const { runDemo } = await import("../demo/run.js");
      await runDemo({ stayUp: !flags.once });
    });
}
