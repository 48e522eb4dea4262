import { type Command, Option } from "commander";
import type { PreviewInput, RawJson } from "../../sdk/client/index.js";
import { matchCountDetails, previewDetails } from "../output/event-views.js";
import { printAnswer } from "../output/results.js";
import { type Session, tenantCommand, withAction } from "../remote/command.js";
import { type EndpointFlags, endpointFields, withEndpointFlags } from "../remote/endpoint-flags.js";
import { UsageError } from "../remote/failure.js";
import { id, json, list } from "../remote/flags.js";

// The subcommands of `endpoints` that try settings out, and neither send nor store anything.

interface PreviewFlags extends EndpointFlags {
  to?: string;
  profile?: string;
  event?: string;
  type?: string;
  data?: RawJson;
}

/** An event that is made up from the flags is of the endpoint's environment. */
async function eventOf(
  { client }: Session,
  tenant: string,
  endpointId: string | undefined,
  { event, type, data, environment }: PreviewFlags,
): Promise<Pick<PreviewInput, "event" | "event_id">> {
  if (event !== undefined) return { event_id: event };
  if (type === undefined)
    throw new UsageError("Name a stored event with --event, or make one up with --type and --data.");
  const saved = endpointId === undefined ? undefined : await client.endpoints.get(tenant, endpointId);
  return { event: { type, data: data ?? {}, environment: environment ?? saved?.environment } };
}

async function preview(
  session: Session,
  tenant: string,
  endpointId: string | undefined,
  flags: PreviewFlags,
): Promise<void> {
  const endpoint = { ...endpointFields(flags), url: flags.to, profile: flags.profile };
  const event = await eventOf(session, tenant, endpointId, flags);
  const answer = await session.client.endpoints.preview(tenant, { endpoint_id: endpointId, endpoint, ...event });
  await printAnswer(session, answer, previewDetails(answer));
}

async function count(session: Session, tenant: string, { events, filter, environment }: EndpointFlags): Promise<void> {
  const answer = await session.client.endpoints.countMatches(tenant, { events, filter, environment });
  await printAnswer(session, answer, matchCountDetails(answer));
}

export function previewCommand(): Command {
  const command = tenantCommand("preview", "Show whether an event would be sent, and its request. Sends nothing", [
    'endpoints preview acme "$ENDPOINT" --event "$EVENT"',
    `endpoints preview acme --filter '{"total": {"$gt": 100}}' --type order.paid --data '{"total": 250}'`,
  ])
    .argument("[endpoint]", "A saved endpoint, which the options change for the preview. Default: a new one", id)
    .addOption(new Option("--event <id>", "A stored event").conflicts(["type", "data"]))
    .option("--type <type>", "The type of a made-up event")
    .option("--data <json>", "Its data. Default: {}", json)
    .option("--to <url>", "Where the request would go")
    .option("--profile <name>", "A new endpoint's wire format. Default: the tenant's");
  return withAction(withEndpointFlags(command), preview);
}

export function matchCountCommand(): Command {
  const command = tenantCommand("match-count", "Count the recent events that subscriptions and a filter match", [
    `endpoints match-count acme --events 'order.*' --filter '{"total": {"$gt": 100}}'`,
  ])
    .option("--events <types>", "Types, * or prefixes such as order.*, with commas between. Default: *", list)
    .option("--filter <json>", "Conditions on an event's data", json)
    .option("--environment <name>", "The environment of the events");
  return withAction(command, count);
}
