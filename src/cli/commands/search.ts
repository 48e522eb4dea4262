import type { Command } from "commander";
import type { SearchResult } from "../../sdk/client/index.js";
import { type Columns, printList } from "../output/results.js";
import { commandWithExamples, type Session, withAction } from "../remote/command.js";
import { type ListFlags, withListFlags } from "../remote/flags.js";

const COLUMNS: Columns<SearchResult> = {
  head: ["KIND", "TENANT", "ID", "DETAIL"],
  cells: (each) => [each.kind, each.tenant, each.id, each.detail],
  none: "Nothing has this id, and no endpoint's URL holds this text.",
};

function search(session: Session, q: string, flags: ListFlags): Promise<void> {
  return printList(session, (page) => session.client.search({ ...page, q }), flags, COLUMNS);
}

export function searchCommand(): Command {
  const command = commandWithExamples("search", "Find any id, or endpoints by their URL, in all tenants", [
    'search "$EVENT_ID"',
    "search example.com/hooks --json",
  ]).argument("<text>", "A whole id, an idempotency key, or part of an endpoint's URL");
  return withAction(withListFlags(command), search);
}
