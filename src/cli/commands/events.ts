import type { Command } from "commander";
import { type QueryOf, rawOf } from "../../sdk/client/index.js";
import { EVENT_COLUMNS, eventDetails } from "../output/event-views.js";
import { printAnswer, printList } from "../output/results.js";
import { commandWithExamples, type Session, tenantCommand, withAction } from "../remote/command.js";
import { UsageError } from "../remote/failure.js";
import { id, type ListFlags, withListFlags, withPeriodFlags } from "../remote/flags.js";

type Filters = ListFlags & Omit<QueryOf<"listEvents">, "limit" | "cursor">;

function listEvents(session: Session, tenant: string, flags: Filters): Promise<void> {
  const { search, type, environment, since, until } = flags;
  const filters = { search, type, environment, since, until };
  return printList(
    session,
    (page) => session.client.events.list(tenant, { ...page, ...filters }),
    flags,
    EVENT_COLUMNS,
  );
}

async function show({ client, terminal, json }: Session, tenant: string, eventId: string): Promise<void> {
  const event = await client.events.get(tenant, eventId);
  const routing = await client.events.routing(tenant, eventId);
  if (!json) return terminal.print(eventDetails(event, routing));
  // Joined as text, so that the data keeps its bytes.
  await terminal.printJson(`${rawOf(event).text.slice(0, -1)},"routing":${rawOf(routing, "data").text}}`);
}

async function send(session: Session, tenant: string, eventId: string, endpointId: string): Promise<void> {
  const sent = await session.client.events.send(tenant, eventId, { endpoint_id: endpointId });
  await printAnswer(session, sent, [`Queued it as ${sent.delivery_id}.`]);
}

async function erase(session: Session, tenant: string, eventId: string, flags: { yes?: boolean }): Promise<void> {
  if (!flags.yes) {
    throw new UsageError(
      `This erases the payload of ${eventId} for good, and cancels its pending deliveries. Add --yes to do so.`,
    );
  }
  await session.client.events.eraseData(tenant, eventId);
  const { terminal, json } = session;
  await terminal.print(json ? JSON.stringify({ id: eventId, erased: true }) : `Erased the payload of ${eventId}.`);
}

function eventCommand(name: string, description: string, example = ""): Command {
  const examples = [`events ${name} acme "$EVENT" ${example}`.trim()];
  return tenantCommand(name, description, examples).argument("<event>", "The event's id", id);
}

export function eventsCommand(): Command {
  const examples = ["events list acme --search ada@example.com --since 7d", 'events show acme "$EVENT"'];
  const listing = tenantCommand("list", "List or search a tenant's events", examples.slice(0, 1))
    .option("--search <text>", "Only those whose id or data holds this text. Narrow a long log with --since")
    .option("--type <type>", "Only those of this type")
    .option("--environment <name>", "Only those of this environment");
  const sending = eventCommand(
    "send",
    "Send an event to an endpoint, whatever its subscriptions and filter",
    '"$ENDPOINT"',
  );
  const erasing = eventCommand("erase", "Erase an event's payload, and cancel its pending deliveries", "--yes");

  return commandWithExamples("events", "Find a tenant's events, and see where each went", examples)
    .addCommand(withAction(withListFlags(withPeriodFlags(listing)), listEvents))
    .addCommand(withAction(eventCommand("show", "Show an event, and why each endpoint did or did not get it"), show))
    .addCommand(withAction(sending.argument("<endpoint>", "The endpoint's id", id), send))
    .addCommand(withAction(erasing.option("--yes", "Confirm it: there is no way back"), erase));
}
