import { Command } from "commander";
import { type Client, createClient } from "../../sdk/client/index.js";
import type { Output } from "../output/results.js";
import { createTerminal } from "../output/terminal.js";
import { describeFailure, EXIT } from "./failure.js";
import { id } from "./flags.js";
import { findTarget, type Target } from "./target.js";
import { fetchTrusting, type TlsTrust, trustFor } from "./trust.js";

// Helpers for the commands that work through a running server's API.

export interface Session extends Output {
  /** The server is located when `client` or `target` is first read, so a command that uses neither needs no server. */
  readonly client: Client;
  readonly target: Target;
  /** The TLS options for a URL, or undefined if no extra certificate authority is configured for it. */
  trustFor(url: string): TlsTrust | undefined;
}

export function commandWithExamples(name: string, description: string, examples: string[] = []): Command {
  const command = new Command(name).description(description);
  const lines = examples.map((example) => `  ${example.includes("hookwright ") ? "" : "hookwright "}${example}`);
  return lines.length === 0 ? command : command.addHelpText("after", `\nExamples:\n${lines.join("\n")}`);
}

export function tenantCommand(name: string, description: string, examples: string[]): Command {
  return commandWithExamples(name, description, examples).argument("<tenant>", "The tenant's id", id);
}

function openSession(flags: Record<string, unknown>): Session {
  let target: Target | undefined;
  let client: Client | undefined;
  const { url, config, dataDir } = flags;
  const sources = { flags: { url, config, dataDir }, env: process.env, cwd: process.cwd() };
  return {
    trustFor: (address) => trustFor(address, sources),
    terminal: createTerminal(),
    json: flags.json === true,
    get target() {
      target ??= findTarget(sources);
      return target;
    },
    get client() {
      client ??= createClient({ ...this.target, fetch: fetchTrusting(this.trustFor(this.target.url)) });
      return client;
    },
  };
}

/**
 * Sets a command's action, and adds the options that all API commands share. The action gets a session, the arguments
 * and then the flags. An expected error is printed without a stack trace, and sets the exit code.
 */
export function withAction<Args extends unknown[]>(
  command: Command,
  action: (session: Session, ...args: Args) => Promise<void>,
): Command {
  return command
    .option("--json", "Print JSON, for scripts")
    .optionsGroup("Finding the server (HOOKWRIGHT_TOKEN gives a credential; a local server needs none):")
    .option("--url <url>", "Its address (HOOKWRIGHT_URL)")
    .option("--data-dir <path>", "A local server's data directory (HOOKWRIGHT_DATA_DIR)")
    .option("--config <file>", "A local server's configuration file (HOOKWRIGHT_CONFIG)")
    .action(async (...args) => {
      const session = openSession(command.opts());
      const { terminal } = session;
      try {
        await action(session, ...(args as Args));
      } catch (error) {
        const failure = describeFailure(error);
        if (!failure) throw error;
        terminal.note(...failure.lines.map((line, index) => (index === 0 ? `hookwright: ${line}` : line)));
        process.exitCode = failure.code;
      }
      // A closed pipe, as with `| head`, is not a failure. Any other write error, such as a full disk, is.
      const lost = terminal.closed.reason as NodeJS.ErrnoException | undefined;
      if (lost && lost.code !== "EPIPE" && lost.code !== "ECONNRESET") {
        terminal.note(`hookwright: The output could not be written: ${lost.message}.`);
        process.exitCode ||= EXIT.failed;
      }
    });
}
