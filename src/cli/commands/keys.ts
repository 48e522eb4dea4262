import type { Command } from "commander";
import type { ApiKey, Scope } from "../../sdk/client/index.js";
import { type Columns, printAnswer, printList } from "../output/results.js";
import { labelledValues, shortTime } from "../output/table.js";
import { commandWithExamples, type Session, withAction } from "../remote/command.js";
import { UsageError } from "../remote/failure.js";
import { emptyAsNull, id, type ListFlags, list, withListFlags } from "../remote/flags.js";

interface CreateFlags {
  scopes: Scope[];
  name?: string;
  tenant?: string;
}

const SCOPES: Record<Scope, string> = {
  "events:write": "Publish events",
  "webhooks:read": "Read endpoints, events and deliveries",
  "webhooks:write": "Change and test endpoints, and replay deliveries",
  "tenants:write": "Create, change and list tenants",
  "portal:write": "Issue and revoke portal links",
  "metrics:read": "Read /metrics",
};

const ALL_TENANTS = "(all)";

const COLUMNS: Columns<ApiKey> = {
  head: ["ID", "KEY", "TENANT", "CREATED", "SCOPES", "NAME"],
  cells: (each) => [
    each.id,
    each.hint,
    each.tenant ?? ALL_TENANTS,
    shortTime(each.created_at),
    each.scopes.join(","),
    each.name,
  ],
  none: "No API keys.",
};

async function create(session: Session, { scopes, name, tenant }: CreateFlags): Promise<void> {
  const created = await session.client.apiKeys.create({ scopes, name: emptyAsNull(name), tenant });
  const lines = labelledValues({
    Id: created.id,
    Name: created.name,
    Scopes: created.scopes.join(", "),
    Tenant: created.tenant ?? ALL_TENANTS,
    Created: shortTime(created.created_at),
    Key: created.key,
  });
  await printAnswer(session, created, lines);
  if (!session.json) session.terminal.note("Store the key now: it is never shown again.");
}

function listKeys(session: Session, flags: ListFlags): Promise<void> {
  return printList(session, (page) => session.client.apiKeys.list(page), flags, COLUMNS);
}

async function revoke(session: Session, keyId: string): Promise<void> {
  // The id goes into a URL, which a proxy may log.
  if (keyId.startsWith("hwk_")) {
    throw new UsageError(
      "That is the key itself. Give its id, which `hookwright keys list` shows beside its last digits.",
    );
  }
  await session.client.apiKeys.revoke(keyId);
  await session.terminal.print(session.json ? JSON.stringify({ id: keyId, revoked: true }) : `${keyId} is revoked.`);
}

export function keysCommand(): Command {
  const examples = ["keys create --scopes events:write --name backend", "keys list"];
  const scopeLines = labelledValues(SCOPES).map((line) => `  ${line}`);
  const creating = commandWithExamples("create", "Create an API key, and show it", [
    examples[0] as string,
    "keys create --scopes webhooks:read,webhooks:write --tenant acme --json",
  ])
    .requiredOption("--scopes <scopes>", "What it may do, with commas between", list)
    .option("--name <text>", "What it is for")
    .option("--tenant <id>", "The one tenant that it works for. Default: all", id)
    .addHelpText("after", `\nScopes:\n${scopeLines.join("\n")}`);
  const listing = commandWithExamples("list", "List API keys", ["keys list --all"]);
  const revoking = commandWithExamples("revoke", "End an API key for good", ['keys revoke "$KEY_ID"']);
  return commandWithExamples("keys", "Manage API keys", examples)
    .addCommand(withAction(creating, create))
    .addCommand(withAction(withListFlags(listing), listKeys))
    .addCommand(withAction(revoking.argument("<id>", "The key's id, from `keys list`", id), revoke));
}
