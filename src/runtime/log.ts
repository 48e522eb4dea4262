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

/** A second line of defence: nothing should log these in the first place. */
const HIDDEN_FIELDS = ["secret", "password", "token", "authorization", "payload", "headers", "req.headers"];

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

/** JSON escapes the C0 controls only, and a JSON log is often read in a terminal too. */
function jsonFormat(json: string): string {
  return `${printable(json.trimEnd())}\n`;
}

function ignore(): void {}

/**
 * A log that cannot be written, to a full disk or a closed pipe, must not stop deliveries. Only the errors of our own
 * writes are ignored: the stream may belong to an embedding application.
 */
function standardError(): LogOutput {
  const { stderr } = process;
  // A stream tells the callback of a failed write first, and emits the error afterwards.
  const written = (error?: Error | null): void => void (error && stderr.off("error", ignore).once("error", ignore));
  return { isTTY: stderr.isTTY, write: (text) => stderr.write(text, written) };
}

/** pino and fastify copy an error's own message into the line's, past the serializer. */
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

/** One JSON object a line, or readable lines where the output is a terminal. */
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
