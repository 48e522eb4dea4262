import type { Command } from "commander";
import type { RawJson, Tenant } from "../../sdk/client/index.js";
import { type Columns, exactText, printAnswer, printList } from "../output/results.js";
import { labelledValues, shortTime } from "../output/table.js";
import { commandWithExamples, type Session, tenantCommand, withAction } from "../remote/command.js";
import { UsageError } from "../remote/failure.js";
import { emptyAsNull, json, type ListFlags, withListFlags } from "../remote/flags.js";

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
    .addCommand(withAction(tenantCommand("show", "Show a tenant", ["tenants show acme --json"]), show))
    .addCommand(withAction(withFields(updating), update))
    .addCommand(withAction(deleting.option("--yes", "Confirm it: there is no way back"), remove));
}
