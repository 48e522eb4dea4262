import { type Command, Option } from "commander";
import type { QueryOf, RankedTenant, RawJson, Tenant } from "../../sdk/client/index.js";
import { type Columns, exactText, MAX_PAGE_SIZE, printAnswer, printList } from "../output/results.js";
import { type Cell, labelledValues, shortTime, table } from "../output/table.js";
import { commandWithExamples, type Session, tenantCommand, withAction } from "../remote/command.js";
import { UsageError } from "../remote/failure.js";
import { emptyAsNull, json, type ListFlags, timeOrAgo, wholeNumber, withListFlags } from "../remote/flags.js";

interface FieldFlags {
  name?: string;
  profile?: string;
  ownerEmail?: string;
  attributes?: RawJson;
}

const COLUMNS: Columns<Tenant> = {
  head: ["ID", "PROFILE", "CREATED", "OWNER", "NAME"],
  cells: (each) => [each.id, each.profile, shortTime(each.created_at), each.owner_email, each.name],
  none: "No tenants.",
};

function withFields(command: Command): Command {
  return command
    .option("--name <text>", "What people call it")
    .option("--profile <name>", "The wire format of its new endpoints; `hookwright profiles` lists them")
    .option("--owner-email <address>", "Who is told when an endpoint is disabled")
    .option("--attributes <json>", "Values that its profile puts in the envelope", json);
}

function printTenant(session: Session, tenant: Tenant): Promise<void> {
  const { id, name, profile, owner_email, created_at } = tenant;
  const shown = { Id: id, Name: name, Profile: profile, Owner: owner_email };
  const lines = labelledValues({
    ...shown,
    Attributes: exactText(tenant, "attributes"),
    Created: shortTime(created_at),
  });
  return printAnswer(session, tenant, lines);
}

async function put(session: Session, tenant: string, flags: FieldFlags): Promise<void> {
  const { name, profile, ownerEmail, attributes } = flags;
  const fields = { name: emptyAsNull(name), profile, owner_email: emptyAsNull(ownerEmail), attributes };
  await printTenant(session, await session.client.tenants.put(tenant, fields));
}

async function update(session: Session, tenant: string, flags: FieldFlags): Promise<void> {
  // Fails if the tenant does not exist. The PUT alone would create a tenant from a misspelled id.
  await session.client.tenants.get(tenant);
  await put(session, tenant, flags);
}

async function show(session: Session, tenant: string): Promise<void> {
  await printTenant(session, await session.client.tenants.get(tenant));
}

function listTenants(session: Session, flags: ListFlags & { search?: string }): Promise<void> {
  return printList(session, (page) => session.client.tenants.list({ ...page, search: flags.search }), flags, COLUMNS);
}

function rankedCells({ tenant, attempts, failed, dead, backlog, backlog_capped }: RankedTenant): Cell[] {
  return [tenant.id, attempts, failed, dead, backlog_capped ? `${backlog}+` : backlog, tenant.name];
}

async function rank(session: Session, { by, since, limit }: QueryOf<"rankTenants">): Promise<void> {
  const ranking = await session.client.tenants.rank({ by, since, limit });
  const { data, count } = ranking;
  const rows = [["ID", "ATTEMPTS", "FAILED", "DEAD", "BACKLOG", "NAME"], ...data.map(rankedCells)];
  if (session.json || data.length > 0) await printAnswer(session, ranking, table(rows));
  else session.terminal.note(`No tenant has any ${by}.`);
  if (count > data.length) session.terminal.note(`These are the first ${data.length} of ${count}.`);
  if (ranking.period_capped) {
    session.terminal.note(`Attempts are counted only since ${shortTime(ranking.since)} (limits.ranking_rows).`);
  }
}

function rankCommand(): Command {
  const by = new Option("--by <measure>", "What to rank them by").choices(["traffic", "failures", "backlog"]);
  return commandWithExamples("rank", "Show the tenants with the most traffic, failures or backlog", [
    "tenants rank --by failures --since 1h",
  ])
    .addOption(by.default("traffic"))
    .option("--since <time>", "Count attempts since: RFC 3339, Unix seconds, or how long ago. Default: 24h", timeOrAgo)
    .option("--limit <count>", "How many to show", wholeNumber(1, MAX_PAGE_SIZE), 20);
}

async function remove(session: Session, tenant: string, flags: { yes?: boolean }): Promise<void> {
  if (!flags.yes)
    throw new UsageError(`This erases ${tenant} with its endpoints, events and keys. Add --yes to do so.`);
  await session.client.tenants.delete(tenant);
  await session.terminal.print(session.json ? JSON.stringify({ id: tenant, deleted: true }) : `Deleted ${tenant}.`);
}

export function tenantsCommand(): Command {
  const creating = tenantCommand("create", "Create a tenant. One that exists takes the fields given", [
    'tenants create acme --name "Acme Ltd" --owner-email ops@example.com',
  ]);
  const listing = commandWithExamples("list", "List tenants", ["tenants list --search acme"]);
  const updating = tenantCommand("update", "Change a tenant. An empty value clears a field", [
    'tenants update acme --owner-email ""',
  ]);
  const deleting = tenantCommand("delete", "Erase a tenant and all its data", ["tenants delete acme --yes"]);
  return commandWithExamples("tenants", "Manage tenants: your customers", ["tenants create acme", "tenants list"])
    .addCommand(withAction(withFields(creating), put))
    .addCommand(
      withAction(withListFlags(listing.option("--search <text>", "Part of an id, name or owner")), listTenants),
    )
    .addCommand(withAction(rankCommand(), rank))
    .addCommand(withAction(tenantCommand("show", "Show a tenant", ["tenants show acme --json"]), show))
    .addCommand(withAction(withFields(updating), update))
    .addCommand(withAction(deleting.option("--yes", "Confirm it: there is no way back"), remove));
}
