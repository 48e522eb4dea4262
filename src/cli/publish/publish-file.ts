import { type Client, HookwrightError, type Published } from "../../sdk/client/index.js";
import { counted } from "../output/table.js";
import type { Session } from "../remote/command.js";
import { EXIT } from "../remote/failure.js";
import { inBatches } from "./batches.js";
import type { Fault } from "./entry.js";
import { type Accepted, openHistory } from "./history.js";
import { createTally } from "./occurrence-counter.js";
import { checkAgainstOtherFiles } from "./overlap-check.js";
import { type Defaults, type Prepared, prepare } from "./prepare.js";
import { readEntries } from "./read-entries.js";
import { MAX_EVENT_BYTES, openSource, regularFile, type Source } from "./source.js";

type Item = Prepared | Fault;
type Result = Published | { error: { code: string; detail: string; status: number } };

const BATCH = { items: 500, bytes: 1024 * 1024, waitMs: 200, sizeOf: (item: Item) => ("size" in item ? item.size : 0) };

/** Once the server has answered, it is given about half a minute: enough for a restart or an overload. */
const PATIENT_RETRIES = 9;

/** A server may have lower limits than a batch's, so one that is too large goes again in halves. */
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
  /** Events that another file has published are the same events. */
  rerun?: boolean;
}

async function* itemsOf(source: Source, options: FileOptions): AsyncGenerator<Item> {
  const tally = createTally();
  try {
    for await (const entry of readEntries(source.chunks, {
      charset: options.charset,
      mostBytes: MAX_EVENT_BYTES,
    })) {
      yield "bytes" in entry ? prepare(entry, options, tally) : entry;
    }
  } finally {
    tally.close();
    source.close();
  }
}

async function* anonymousKeys(path: string, options: FileOptions): AsyncGenerator<string> {
  for await (const item of itemsOf(openSource(path), options)) {
    if ("event" in item && item.anonymous) yield item.anonymous.key;
  }
}

/** One batch at a time, so that events are accepted in the file's order and one batch is all that is held. */
export async function publishFile(session: Session, path: string, options: FileOptions): Promise<void> {
  const { client, terminal, json } = session;
  const source = openSource(path);
  const file = regularFile(path);
  // A named batch is never confused with another.
  const history = file && options.batch === undefined ? openHistory(session.target.url) : undefined;
  const totals = { published: 0, duplicates: 0, refused: 0 };
  let lookAlikes = 0;
  const underWay = (): boolean => totals.published + totals.duplicates > 0;
  const summary = (): string =>
    `${counted(totals.published, "event")} published, ${totals.duplicates} already published, ${totals.refused} refused`;

  function refuse({ line, code, message }: Fault): object {
    totals.refused++;
    process.exitCode = EXIT.failed;
    const hint = /not valid UTF-8/.test(message) ? " Or name its encoding, such as --encoding windows-1252." : "";
    terminal.note(`${source.name}, line ${line}: ${message}${hint}`);
    return { line, error: { code, detail: message } };
  }

  async function publish(batch: Item[]): Promise<void> {
    const events = batch.filter((item) => "event" in item);
    const results = (await send(client, events, underWay() ? PATIENT_RETRIES : undefined)).values();
    const reports: object[] = [];
    const accepted: Accepted[] = [];
    let stop: HookwrightError | undefined;
    for (const item of batch) {
      const result = "event" in item ? (results.next().value as Result) : undefined;
      if (!result) reports.push(refuse(item as Fault));
      else if ("error" in result) {
        const { code, detail, status } = result.error;
        // Neither of these is the line's fault, and every later line would meet the same.
        if (status >= 500 || (status === 404 && options.tenant)) stop ??= new HookwrightError(code, detail, { status });
        else reports.push(refuse({ line: item.line, code, message: detail }));
      } else {
        totals[result.duplicate ? "duplicates" : "published"]++;
        const { anonymous } = item as Prepared;
        if (anonymous) accepted.push({ ...anonymous, eventId: result.id });
        if (anonymous && result.duplicate) lookAlikes++;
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
    if (underWay()) terminal.note(`Stopped with ${summary()}. Run it again to go on.`);
    throw error;
  } finally {
    terminal.progress("");
    source.close();
    history?.close();
  }
  if (json) terminal.note(`${summary()}.`);
  else await terminal.print(`${summary()}.`);
  if (totals.refused > 0) terminal.note("Fix what was refused and run it again: nothing is published twice.");
  else if (!underWay()) terminal.note(`Warning: ${source.name} holds no events.`);
  else if (lookAlikes > 0) {
    // Nothing shows whether a pipe is a re-run or brings new events that say the same, and a script must not miss that.
    if (!file && options.batch === undefined && !options.rerun) process.exitCode = EXIT.failed;
    terminal.note(
      "Events without an id are known by what they say. To publish the same again, add --batch with a new name.",
    );
  }
}
