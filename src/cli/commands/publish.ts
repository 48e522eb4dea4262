import type { Command } from "commander";
import { decodeText } from "../../domain/decode-text.js";
import { JsonError, scanJson } from "../../domain/json/read.js";
import { StartupError } from "../../domain/problem.js";
import { HookwrightError, type RawJson, rawJson } from "../../sdk/client/index.js";
import { printAnswer } from "../output/results.js";
import { pluralize } from "../output/table.js";
import { openSource, readWhole } from "../publish/source.js";
import { commandWithExamples, type Session, withAction } from "../remote/command.js";
import { UsageError } from "../remote/failure.js";
import { id, json } from "../remote/flags.js";

interface Flags {
  file?: string;
  encoding?: string;
  environment?: string;
  batch?: string;
  rerun?: boolean;
  id?: string;
  idempotencyKey?: string;
  occurredAt?: string;
  attributes?: RawJson;
}

type Argument = string | undefined;

/**
 * The path to read, or `-` for standard input. A terminal is read only if the user typed `-`, so that a forgotten
 * argument gives an error instead of a hang.
 */
function inputOf(argument: Argument, { file }: Flags, wanted: string): string {
  if (file !== undefined && argument !== undefined) throw new UsageError(`Give ${wanted} once: --file is given too.`);
  if ((file ?? argument) === undefined && process.stdin.isTTY)
    throw new UsageError(`Give ${wanted}. --help shows how.`);
  return file ?? "-";
}

async function readData(argument: Argument, flags: Flags): Promise<RawJson> {
  const path = inputOf(argument, flags, "the event's data");
  const inline = argument !== undefined && argument !== "-";
  const bytes = inline
    ? decodeText(Buffer.from(argument))
    : decodeText(
        await readWhole(openSource(path), "one event's data. For a file of events, leave the type out"),
        flags.encoding,
      );
  try {
    scanJson(bytes, Infinity);
  } catch (error) {
    if (!(error instanceof JsonError)) throw error;
    const hint = inline ? "Put it in single quotes, or use --file." : "For a file of whole events, leave the type out.";
    throw new StartupError(`The data is not valid JSON: ${error.message}. ${hint}`);
  }
  return rawJson(bytes);
}

async function publishOne(
  session: Session,
  tenant: string,
  type: string,
  argument: Argument,
  flags: Flags,
): Promise<void> {
  const { environment, attributes, occurredAt, idempotencyKey } = flags;
  if ((flags.batch ?? flags.rerun) !== undefined)
    throw new UsageError("--batch and --rerun are for a file of events, which is given without a type.");
  if (idempotencyKey !== undefined && !/^[\x21-\x7e]{1,255}$/.test(idempotencyKey)) {
    throw new UsageError("--idempotency-key takes 1 to 255 printable ASCII characters, with no spaces.");
  }
  if (/\.(json|jsonl|ndjson)$/i.test(type) && (argument ?? flags.file) === undefined) {
    throw new UsageError(`To publish a file of events, write --file ${type}.`);
  }
  const data = await readData(argument, flags);
  const event = { type, data, id: flags.id, environment, attributes, occurred_at: occurredAt };
  const published = await session.client.events.publish(tenant, event, { idempotencyKey }).catch((error) => {
    if (error instanceof HookwrightError && error.transient && flags.id === undefined) {
      session.terminal.note(`To try again with no risk of a double, add --idempotency-key ${error.idempotencyKey}`);
    }
    throw error;
  });
  const line = published.duplicate
    ? `${published.id} was already published.`
    : `Published ${published.id} for ${pluralize(published.deliveries, "endpoint")}.`;
  await printAnswer(session, published, [line]);
}

async function publish(
  session: Session,
  tenant: Argument,
  type: Argument,
  data: Argument,
  flags: Flags,
): Promise<void> {
  if (tenant !== undefined && type !== undefined && type !== "-") {
    if (/^\s*[[{]/.test(type))
      throw new UsageError(`Give the type and then the data: publish ${tenant} order.paid '{"id": 7}'`);
    return publishOne(session, tenant, type, data, flags);
  }
  if ((data ?? flags.id ?? flags.idempotencyKey ?? flags.occurredAt ?? flags.attributes) !== undefined) {
    throw new UsageError(
      "Data, --id, --idempotency-key, --occurred-at and --attributes are for one event, with its type.",
    );
  }
  const path = inputOf(type, flags, "a type and its data, or a file of events");
  const { publishFile } = await import("../publish/publish-file.js");
  const { environment, batch, rerun, encoding } = flags;
  await publishFile(session, path, {
    tenant: tenant === "-" ? undefined : tenant,
    environment,
    batch,
    charset: encoding,
    rerun,
  });
}

const FILE_HELP = `
A file of events is JSON Lines, a JSON array, or objects that span lines. Each is
{"type": …, "data": …}, and may have id, occurred_at, environment, attributes and
tenant. A bad one is reported by its line. Run the file again as often as needed:
an event that says what an earlier run's said is not published twice. Give each
new lot its own --batch, so that its events are not taken for those of another.`;

export function publishCommand(): Command {
  const command = commandWithExamples("publish", "Publish one event, or a file of events", [
    `publish acme order.paid '{"id": 7}'`,
    "publish acme order.paid --file order.json --id order-7",
    "publish acme --file events.jsonl",
    "export-events | hookwright publish acme --batch 2026-01-31",
  ])
    .argument("[tenant]", "The tenant's id. A file's events may each name their own instead", id)
    .argument("[type]", "One event's type. Without it, the input holds whole events")
    .argument("[data]", "Its data, as JSON. Without it, --file or standard input is read")
    .option("-f, --file <path>", "Read this file; - is standard input")
    .option("--encoding <name>", "Such as windows-1252, for input that is neither UTF-8 nor UTF-16")
    .option("--environment <name>", "The environment to publish in")
    .option("--batch <name>", "For a file: only runs with this name count as having published it")
    .option("--rerun", "For a file: skip the events that another file or a pipe has published")
    .option("--id <id>", "For one event: its id, under which it is published only once")
    .option("--idempotency-key <key>", "For one event: does the same, and leaves the id to the server")
    .option("--occurred-at <time>", "For one event: RFC 3339 or Unix seconds. Default: now")
    .option("--attributes <json>", "For one event: values for its profile's envelope", json)
    .addHelpText("after", FILE_HELP);
  return withAction(command, publish);
}
