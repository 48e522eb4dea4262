import type { Command } from "commander";
import type { EventType } from "../../sdk/client/index.js";
import { type Columns, printList } from "../output/results.js";
import { commandWithExamples, type Session, withAction } from "../remote/command.js";
import { type FileFlags, type ListFlags, withFileFlags, withListFlags } from "../remote/flags.js";

const COLUMNS: Columns<EventType> = {
  head: ["NAME", "SCHEMA", "EXAMPLE", "DESCRIPTION"],
  cells: (each) => [
    each.name,
    each.schema === null ? null : each.enforce ? "enforced" : "yes",
    each.example === null ? null : "yes",
    each.description?.trim().split("\n", 1)[0],
  ],
  none: "The catalog is empty.",
};

const FILE_HELP = `
The file is a JSON or YAML list. Each item has a name, and may have description,
schema, example and enforce. The whole file is checked before anything is stored.
Types and fields that it leaves out stay as they are.`;

async function load(session: Session, path: string, flags: FileFlags): Promise<void> {
  const { loadCatalog } = await import("../catalog/load.js");
  await loadCatalog(session, path, flags);
}

function listTypes(session: Session, flags: ListFlags): Promise<void> {
  return printList(session, (page) => session.client.eventTypes.list(page), flags, COLUMNS);
}

export function eventTypesCommand(): Command {
  const examples = ["event-types load catalog.yaml", "event-types list"];
  const loading = commandWithExamples("load", "Add or update the event types of a file", examples.slice(0, 1));
  const listing = commandWithExamples("list", "List the catalog", ["event-types list --all --json > catalog.json"]);
  return commandWithExamples("event-types", "Manage the catalog of event types", examples)
    .addCommand(withAction(withFileFlags(loading).addHelpText("after", FILE_HELP), load))
    .addCommand(withAction(withListFlags(listing), listTypes));
}
