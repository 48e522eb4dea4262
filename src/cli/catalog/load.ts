import { decodeText } from "../../domain/decode-text.js";
import { readObject, textOf } from "../../domain/json/read.js";
import { invalid, malformed, Problem, StartupError } from "../../domain/problem.js";
import { type EventTypeCheck, type EventTypeInput, HookwrightError } from "../../sdk/client/index.js";
import { trustedJson } from "../../sdk/client/raw-json.js";
import { pluralize } from "../output/table.js";
import { openSource, readWhole, type Source } from "../publish/source.js";
import type { Session } from "../remote/command.js";
import { withEncodingHint } from "../remote/failure.js";
import type { FileFlags } from "../remote/flags.js";
import { type CatalogItem, readCatalog } from "./read.js";

// `hookwright event-types load`. The server checks every type of the file, and then stores those that would change.

interface NamedType {
  name: string;
  fields: EventTypeInput;
}

type CheckedType = NamedType & EventTypeCheck;

/** `event-types list --json` prints these. They are ignored, so that its output can be loaded. */
const READ_ONLY_FIELDS = ["created_at", "updated_at"];
/** The statuses with which the server refuses one type, as opposed to the credential or any request. */
const REFUSALS: (number | null)[] = [400, 404, 413, 422];

/** Takes out the name. The other fields keep their text, and the server validates them. */
function namedType({ text }: CatalogItem): NamedType {
  const bytes = Buffer.from(text);
  const members = readObject(bytes);
  if (!members) throw malformed('An event type must be an object, such as {"name": "order.paid"}.');
  const fields = new Map<string, string>();
  for (const { name, span } of members) {
    if (fields.has(name)) throw invalid(name, "is given twice. Keep one.");
    fields.set(name, textOf(bytes, span));
  }
  const name: unknown = JSON.parse(fields.get("name") ?? "null");
  if (typeof name !== "string" || /^\.{0,2}$|\p{Surrogate}/u.test(name)) {
    throw invalid("name", "is required, as text such as order.paid");
  }
  for (const ignored of ["name", ...READ_ONLY_FIELDS]) fields.delete(ignored);
  return { name, fields: Object.fromEntries([...fields].map(([field, json]) => [field, trustedJson(json)])) };
}

/** Reports every bad item, and then throws if there was any. */
async function checkAll({ client, terminal }: Session, items: CatalogItem[]): Promise<CheckedType[]> {
  const places = new Map<string, string>();
  const checked: CheckedType[] = [];
  for (const item of items) {
    try {
      const { name, fields } = namedType(item);
      if (places.has(name)) throw invalid("name", `${name} is also at ${places.get(name)}. Keep one.`);
      places.set(name, item.place);
      const { outcome } = await client.eventTypes.check(name, fields);
      checked.push({ name, fields, outcome });
    } catch (error) {
      const refused = error instanceof HookwrightError && error.code !== "no_route" && REFUSALS.includes(error.status);
      if (!refused && !(error instanceof Problem)) throw error;
      terminal.note(`${item.place}: ${error.message}`);
    }
  }
  const bad = items.length - checked.length;
  if (bad > 0) throw new StartupError(`${pluralize(bad, "event type")} refused. Nothing was stored.`);
  return checked;
}

async function readText(source: Source, charset: string | undefined): Promise<Buffer> {
  const bytes = await readWhole(source, "a catalog. Split it into several files");
  try {
    return decodeText(bytes, charset);
  } catch (error) {
    throw error instanceof Problem ? new StartupError(`${source.name}: ${withEncodingHint(error.message)}`) : error;
  }
}

export async function loadCatalog(session: Session, path: string, { dryRun, encoding }: FileFlags): Promise<void> {
  const { client, terminal, json } = session;
  const source = openSource(path);
  const types = await checkAll(session, readCatalog(await readText(source, encoding), source.name));
  const totals = { created: 0, updated: 0, unchanged: 0 };
  for (const { name, fields, outcome } of types) {
    if (!dryRun && outcome !== "unchanged") await client.eventTypes.put(name, fields);
    totals[outcome]++;
  }
  const counts = Object.entries(totals).map(([outcome, count]) => `${count} ${outcome}`);
  const summary = `${pluralize(types.length, "event type")}: ${counts.join(", ")}.`;
  await terminal.print(json ? JSON.stringify({ ...totals, dry_run: dryRun === true }) : summary);
  if (dryRun && !json) terminal.note("This was a dry run: nothing was stored.");
}
