import { type Command, InvalidArgumentError, Option } from "commander";
import { JsonError, scanJson } from "../../domain/json/read.js";
import { type RawJson, rawJson } from "../../sdk/client/index.js";

// Parsers of arguments and options. They leave to the server whatever it can validate.

export interface ListFlags {
  limit: number;
  all?: boolean;
}

export interface FileFlags {
  dryRun?: boolean;
  encoding?: string;
}

const UNIT_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const DURATION = /^(\d{1,5}(?:\.\d+)?)([smhd])$/;

export function wholeNumber(min: number, max = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    const value = /^\s*\d+\s*$/.test(text) ? Number(text) : Number.NaN;
    if (value >= min && value <= max) return value;
    const range = max === Number.MAX_SAFE_INTEGER ? `${min} or more` : `from ${min} to ${max}`;
    throw new InvalidArgumentError(`It takes a whole number, ${range}.`);
  };
}

function millisecondsOf(text: string): number | undefined {
  const [, amount, unit = ""] = DURATION.exec(text.trim()) ?? [];
  return amount === undefined ? undefined : Math.round(Number(amount) * (UNIT_MS[unit] as number));
}

/** `90`, `90s`, `15m`, `2h` or `7d`. */
export function seconds(text: string): number {
  if (/^\s*\d{1,9}(\.\d+)?\s*$/.test(text)) return Number(text);
  const ms = millisecondsOf(text);
  if (ms === undefined) throw new InvalidArgumentError("It takes seconds, or a duration such as 15m, 2h or 7d.");
  return ms / 1000;
}

/** Converts a duration such as `2h` to the time that long ago. Anything else is passed on for the server to parse. */
export function timeOrAgo(text: string): string {
  const ago = millisecondsOf(text);
  return ago === undefined ? text : new Date(Math.max(0, Date.now() - ago)).toISOString();
}

export function id(text: string): string {
  if (/^\.{0,2}$/.test(text.trim())) throw new InvalidArgumentError("It is not an id.");
  return text.trim();
}

/** A comma-separated list. Repeating the option adds to it. */
export function list(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(",").flatMap((each) => each.trim() || [])];
}

export function json(text: string): RawJson {
  try {
    scanJson(Buffer.from(text), Infinity);
  } catch (error) {
    if (error instanceof JsonError) throw new InvalidArgumentError(`It is not valid JSON: ${error.message}.`);
    throw error;
  }
  return rawJson(text);
}

/** An empty value clears a field. */
export function emptyAsNull<Value extends string | string[]>(value: Value | undefined): Value | null | undefined {
  return value?.length === 0 ? null : value;
}

export function withListFlags(command: Command): Command {
  return command
    .option("--limit <count>", "How many to show, newest first", wholeNumber(1), 50)
    .addOption(new Option("--all", "Show them all").conflicts("limit"));
}

/** For a command that checks a whole file, and then stores it. */
export function withFileFlags(command: Command): Command {
  return command
    .argument("<file>", "The file to read; - is standard input")
    .option("--dry-run", "Check the file and say what would change, but store nothing")
    .option("--encoding <name>", "Such as windows-1250, for a file that is neither UTF-8 nor UTF-16");
}

export function withPeriodFlags(command: Command): Command {
  return command
    .option("--since <time>", "Created at or after: RFC 3339, Unix seconds, or how long ago, such as 2h", timeOrAgo)
    .option("--until <time>", "Created before, in the same forms", timeOrAgo);
}
