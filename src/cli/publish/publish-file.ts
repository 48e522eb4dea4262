import { type Client, HookwrightError, type Published } from "../../sdk/client/index.js";
import { pluralize } from "../output/table.js";
import type { Session } from "../remote/command.js";
import { EXIT, withEncodingHint } from "../remote/failure.js";
import { inBatches } from "./batches.js";
import type { LineError } from "./entry.js";
import { type Accepted, openHistory } from "./history.js";
import { createOccurrenceCounter } from "./occurrence-counter.js";
import { checkAgainstOtherFiles } from "./overlap-check.js";
import { type Defaults, type Prepared, prepare } from "./prepare.js";
import { readEntries } from "./read-entries.js";
import { MAX_EVENT_BYTES, openSource, regularFile, type Source } from "./source.js";

// `hookwright publish --file`. The file's bytes (source.ts) are split into entries (read-entries.ts), each of which
// gets an idempotency key (prepare.ts). They are then grouped (batches.ts) and sent from here.

type Item = Prepared | LineError;
type Result = Published | { error: { code: string; detail: string; status: number } };

const BATCH = { items: 500, bytes: 1024 * 1024, waitMs: 200, sizeOf: (item: Item) => ("size" in item ? item.size : 0) };

/** Once publishing has started, retry for about half a minute, which outlasts a server's restart or overload. */
const RETRIES_ONCE_STARTED = 9;

/**
 * Publishes a batch. If it exceeds the server's limits, which may be lower than `BATCH`, it is sent again in halves.
 */
async function send(client: Client, batch: Prepared[], retries: number | undefined): Promise<Result[]> {
  if (batch.length === 0) return [];
  try {
    return (
      await client.events.publishBatch(
        batch.map(({ event }) => event),
        { retries },
      )
    ).results;
  } catch (error) {
    if (!(error instanceof HookwrightError && error.status === 413)) throw error;
    if (batch.length === 1) return [{ error: { code: error.code, detail: error.message, status: 413 } }];
    const half = batch.length >> 1;
    return [
      ...(await send(client, batch.slice(0, half), retries)),
      ...(await send(client, batch.slice(half), retries)),
    ];
  }
}

export interface FileOptions extends Defaults {
  charset?: string;
  /** Skips the overlap check: events that another file has already published are meant to be duplicates. */
  rerun?: boolean;
}

async function* itemsOf(source: Source, options: FileOptions): AsyncGenerator<Item> {
  const counter = createOccurrenceCounter();
  try {
    for await (const entry of readEntries(source.chunks, {
      charset: options.charset,
      maxBytes: MAX_EVENT_BYTES,
    })) {
      yield "bytes" in entry ? prepare(entry, options, counter) : entry;
    }
  } finally {
    counter.close();
    source.close();
  }
}

async function* anonymousKeys(path: string, options: FileOptions): AsyncGenerator<string> {
  for await (const item of itemsOf(openSource(path), options)) {
    if ("event" in item && item.anonymous) yield item.anonymous.key;
  }
}

/** Sends one batch at a time, so that events are accepted in the file's order and memory use stays bounded. */
export async function publishFile(session: Session, path: string, options: FileOptions): Promise<void> {
  const { client, terminal, json } = session;
  const source = openSource(path);
  const file = regularFile(path);
  // With `--batch`, the name decides which events are duplicates, so no overlap check is needed.
  const history = file && options.batch === undefined ? openHistory(session.target.url) : undefined;
  const totals = { published: 0, duplicates: 0, refused: 0 };
  let skippedByContent = 0;
  const started = (): boolean => totals.published + totals.duplicates > 0;
  const summary = (): string =>
    `${pluralize(totals.published, "event")} published, ${totals.duplicates} already published, ${totals.refused} refused`;

  function refuse({ line, code, message }: LineError): object {
    totals.refused++;
    process.exitCode = EXIT.failed;
    terminal.note(`${source.name}, line ${line}: ${withEncodingHint(message)}`);
    return { line, error: { code, detail: message } };
  }

  async function publish(batch: Item[]): Promise<void> {
    const events = batch.filter((item) => "event" in item);
    const results = (await send(client, events, started() ? RETRIES_ONCE_STARTED : undefined)).values();
    const reports: object[] = [];
    const accepted: Accepted[] = [];
    let stop: HookwrightError | undefined;
    for (const item of batch) {
      const result = "event" in item ? (results.next().value as Result) : undefined;
      if (!result) reports.push(refuse(item as LineError));
      else if ("error" in result) {
        const { code, detail, status } = result.error;
        // A server failure or a missing tenant is not this line's fault, and would fail every later line too.
        if (status >= 500 || (status === 404 && options.tenant)) stop ??= new HookwrightError(code, detail, { status });
        else reports.push(refuse({ line: item.line, code, message: detail }));
      } else {
        totals[result.duplicate ? "duplicates" : "published"]++;
        const { anonymous } = item as Prepared;
        if (anonymous) accepted.push({ ...anonymous, eventId: result.id });
        if (anonymous && result.duplicate) skippedByContent++;
        reports.push({ line: item.line, ...result });
      }
    }
    if (file) history?.record(file, accepted);
    if (json) await terminal.print(reports.map((report) => JSON.stringify(report)));
    if (stop) throw stop;
    terminal.progress(`Line ${batch.at(-1)?.line}: ${summary()}`);
  }

  try {
    if (file && history && !options.rerun) {
      await checkAgainstOtherFiles(client, history, file, () => anonymousKeys(path, options));
    }
    for await (const batch of inBatches(itemsOf(source, options), BATCH)) await publish(batch);
    if (file && totals.refused === 0) history?.finish(file.path);
  } catch (error) {
    if (started()) terminal.note(`Stopped with ${summary()}. Run it again to go on.`);
    throw error;
  } finally {
    terminal.progress("");
    source.close();
    history?.close();
  }
  if (json) terminal.note(`${summary()}.`);
  else await terminal.print(`${summary()}.`);
  if (totals.refused > 0) terminal.note("Fix what was refused and run it again: nothing is published twice.");
  else if (!started()) terminal.note(`Warning: ${source.name} holds no events.`);
  else if (skippedByContent > 0) {
    // Piped input may be a re-run, or new events with identical content. A script must notice that they were skipped.
    if (!file && options.batch === undefined && !options.rerun) process.exitCode = EXIT.failed;
    terminal.note(
      "Events without an id are known by what they say. To publish the same again, add --batch with a new name.",
    );
  }
}
