import { createRequire } from "node:module";
import { type LogFn, type Logger, pino } from "pino";
import type { Settings } from "../config/settings.js";
import { hideUrlCredentials, safeMessage, serializeError } from "../domain/log-errors.js";
import { printable } from "../domain/printable.js";

export interface LogOutput {
  isTTY?: boolean;
  write(text: string): unknown;
}

type Format = (json: string) => string;

/** Fields whose values are redacted. This is a second line of defence: no code should log them at all. */
const HIDDEN_FIELDS = ["secret", "password", "token", "authorization", "payload", "headers", "req.headers"];

/** A `JSON.parse` reviver that escapes control characters in keys and strings. A stack keeps its line breaks. */
function printableFields(name: string, value: unknown): unknown {
  if (typeof value === "string")
    return name === "stack" ? value.split("\n").map(printable).join("\n") : printable(value);
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, field]) => [printable(key), field]));
}

function prettyFormat(colorize: boolean): Format {
  const { prettyFactory } = createRequire(import.meta.url)("pino-pretty") as typeof import("pino-pretty");
  const pretty = prettyFactory({ colorize, ignore: "pid,hostname", translateTime: "SYS:HH:MM:ss.l", singleLine: true });
  return (json) => pretty(JSON.parse(json, printableFields));
}

/**
 * Escapes the control characters that JSON leaves alone (it escapes only C0), since JSON logs are read in terminals
 * too.
 */
function jsonFormat(json: string): string {
  return `${printable(json.trimEnd())}\n`;
}

function ignore(): void {}

/**
 * Writes to standard error and ignores failures, such as a full disk or a closed pipe, which must not stop deliveries.
 * Only errors from our own writes are ignored, because an embedding application may use the same stream.
 */
function standardError(): LogOutput {
  const { stderr } = process;
  // After a failed write, a stream calls the callback before it emits "error", so a listener added here is in time.
  const written = (error?: Error | null): void => void (error && stderr.off("error", ignore).once("error", ignore));
  return { isTTY: stderr.isTTY, write: (text) => stderr.write(text, written) };
}

/**
 * Removes secrets from the message of a log line. pino and fastify copy an error's message into it, which bypasses the
 * error serializer.
 */
function withSafeMessage(args: unknown[]): unknown[] {
  const [first, message] = args;
  const error = first instanceof Error ? first : (first as { err?: unknown } | null | undefined)?.err;
  if (typeof error === "object" && error !== null && (message === undefined || message === (error as Error).message)) {
    return [first, safeMessage(error)];
  }
  return args.map((each) => (typeof each === "string" ? hideUrlCredentials(each) : each));
}

function safeField(name: string, value: unknown): unknown {
  if (typeof value === "string") return hideUrlCredentials(value);
  if (value instanceof Uint8Array) return `[${value.length} bytes]`;
  return value instanceof Error && name !== "err" ? serializeError(value) : value;
}

/** Logs one JSON object per line, or readable text if the format is `pretty`, or is `auto` on a terminal. */
export function createLogger(
  settings: Pick<Settings, "logLevel" | "logFormat">,
  output: LogOutput = standardError(),
): Logger {
  const terminal = output.isTTY === true;
  const pretty = settings.logFormat === "pretty" || (settings.logFormat === "auto" && terminal);
  const format = pretty ? prettyFormat(terminal && !process.env.NO_COLOR) : jsonFormat;
  return pino(
    {
      level: settings.logLevel,
      timestamp: pino.stdTimeFunctions.isoTime,
      serializers: { err: (error: unknown) => serializeError(error) },
      redact: { paths: HIDDEN_FIELDS, censor: "[hidden]" },
      formatters: {
        level: (label) => ({ level: label }),
        log: (fields) =>
          Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, safeField(name, value)])),
      },
      hooks: {
        logMethod(args, method) {
          method.apply(this, withSafeMessage(args) as Parameters<LogFn>);
        },
      },
    },
    { write: (line) => void output.write(format(line)) },
  );
}
