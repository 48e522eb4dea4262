import { Problem, StartupError } from "../../domain/problem.js";
import { HookwrightError } from "../../sdk/client/index.js";

export const EXIT = { failed: 1, usage: 2, unavailable: 3 } as const;

/** The command was not given what it needs, and has done nothing. */
export class UsageError extends Error {
  override readonly name = "UsageError";
}

const HINTS: Record<string, string> = {
  connection_failed: "Is the server running? Start one with `hookwright serve`, or name yours with --url.",
  unauthorized: "Check HOOKWRIGHT_TOKEN, or that --data-dir is this server's.",
};

/** How OpenSSL words a certificate whose authority is unknown. */
const UNKNOWN_AUTHORITY = /self.signed certificate|unable to (verify the first|get (local )?issuer) certificate/;

function hintFor({ code, message }: HookwrightError): string | undefined {
  if (code === "connection_failed" && UNKNOWN_AUTHORITY.test(message)) {
    return "To trust the server's certificate, set HOOKWRIGHT_CA_FILE to a PEM file of its authority.";
  }
  return Object.hasOwn(HINTS, code) ? HINTS[code] : undefined;
}

/** Adds the way out to an error about a file's encoding, for a command that has `--encoding`. */
export function withEncodingHint(message: string): string {
  return /not valid UTF-8/.test(message)
    ? `${message} Or name its encoding, such as --encoding windows-1252.`
    : message;
}

/** The message and exit code for an expected error. Undefined for a bug, which is printed with its stack trace. */
export function describeFailure(error: unknown): { lines: string[]; code: number } | undefined {
  if (error instanceof UsageError) return { lines: [error.message], code: EXIT.usage };
  if (error instanceof StartupError || error instanceof Problem) return { lines: [error.message], code: EXIT.failed };
  if (!(error instanceof HookwrightError)) return undefined;
  const others = error.errors.map(({ path, message }) => `${path}: ${message}`);
  const lines = [error.message, ...others.slice(1).filter((line) => !error.message.includes(line))];
  const hint = hintFor(error);
  if (hint) lines.push(hint);
  // The server does not know of durations, since `timeOrAgo` converts them before they are sent.
  const time = error.errors.find(({ path }) => path === "since" || path === "until");
  if (time) lines.push(`--${time.path} also takes how long ago, such as 15m, 2h or 1d.`);
  return { lines, code: error.transient ? EXIT.unavailable : EXIT.failed };
}
