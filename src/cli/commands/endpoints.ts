import { type Command, Option } from "commander";
import type { EndpointPatch, QueryOf } from "../../sdk/client/index.js";
import { outcomeOf } from "../output/delivery-views.js";
import { ENDPOINT_COLUMNS, endpointDetails, keyFields } from "../output/endpoint-views.js";
import { printAnswer, printList } from "../output/results.js";
import { labelledValues } from "../output/table.js";
import { commandWithExamples, type Session, tenantCommand, withAction } from "../remote/command.js";
import {
  type EndpointFlags,
  endpointFields,
  type SecretFlags,
  secretFields,
  withEndpointFlags,
  withSecretFlags,
} from "../remote/endpoint-flags.js";
import { EXIT, UsageError } from "../remote/failure.js";
import { id, type ListFlags, seconds, withListFlags } from "../remote/flags.js";
import { matchCountCommand, previewCommand } from "./endpoint-trials.js";

type CreateFlags = EndpointFlags & SecretFlags & { id?: string; profile?: string; paused?: boolean };
type Filters = ListFlags & Pick<QueryOf<"listEndpoints">, "status" | "environment">;

const SHOWN_ONCE = "Give the secret to the receiver now: it is never shown again.";

async function create(session: Session, tenant: string, url: string, flags: CreateFlags): Promise<void> {
  const { events = ["*"], profile, paused } = flags;
  const fields = { ...endpointFields(flags), ...secretFields(flags), id: flags.id, url, events, profile };
  const endpoint = await session.client.endpoints.create(tenant, { ...fields, status: paused ? "paused" : undefined });
  await printAnswer(session, endpoint, endpointDetails(endpoint));
  if (endpoint.secret && !session.json) session.terminal.note(SHOWN_ONCE);
}

function listEndpoints(session: Session, tenant: string, flags: Filters): Promise<void> {
  const { status, environment } = flags;
  const { endpoints } = session.client;
  return printList(
    session,
    (page) => endpoints.list(tenant, { ...page, status, environment }),
    flags,
    ENDPOINT_COLUMNS,
  );
}

async function show(session: Session, tenant: string, endpointId: string): Promise<void> {
  const endpoint = await session.client.endpoints.get(tenant, endpointId);
  await printAnswer(session, endpoint, endpointDetails(endpoint));
}

async function update(
  session: Session,
  tenant: string,
  endpointId: string,
  flags: EndpointFlags & { to?: string },
): Promise<void> {
  const changes = { ...endpointFields(flags), url: flags.to };
  if (Object.values(changes).every((value) => value === undefined)) {
    throw new UsageError("Say what to change, such as --events. A new address goes in --to: --url names the server.");
  }
  const endpoint = await session.client.endpoints.update(tenant, endpointId, changes);
  await printAnswer(session, endpoint, endpointDetails(endpoint));
}

function setStatus(status: EndpointPatch["status"]): typeof show {
  return async (session, tenant, endpointId) => {
    const endpoint = await session.client.endpoints.update(tenant, endpointId, { status });
    await printAnswer(session, endpoint, [`${endpoint.id} is ${endpoint.status}.`]);
  };
}

async function rotate(
  session: Session,
  tenant: string,
  endpointId: string,
  flags: SecretFlags & { grace?: number },
): Promise<void> {
  const wanted = { ...secretFields(flags), grace_seconds: flags.grace };
  const rotation = await session.client.endpoints.rotateSecret(tenant, endpointId, wanted);
  await printAnswer(session, rotation, labelledValues(keyFields(rotation)));
  if (rotation.warning) session.terminal.note(`Warning: ${rotation.warning}`);
  if (rotation.secret && !session.json) session.terminal.note(SHOWN_ONCE);
}

/** False also if the credential may test an endpoint but not read it. */
async function signsTestsWithZeros({ client }: Session, tenant: string, endpointId: string): Promise<boolean> {
  const reading = Promise.all([client.endpoints.get(tenant, endpointId), client.profiles()]);
  const [endpoint, profiles] = await reading.catch(() => []);
  return profiles?.data.find(({ name }) => name === endpoint?.profile)?.test_signature === "zeros";
}

async function test(session: Session, tenant: string, endpointId: string, flags: { type?: string }): Promise<void> {
  const result = await session.client.endpoints.test(tenant, endpointId, { event_type: flags.type });
  const delivered = result.status === "delivered";
  const line = `${result.event_type} ${delivered ? "was delivered" : "failed"} in ${result.duration_ms ?? 0} ms. ${outcomeOf(result) ?? ""}`;
  await printAnswer(session, result, [line]);
  if (result.warning) session.terminal.note(`Warning: ${result.warning}`);
  const refused = result.http_status !== null && result.http_status >= 400 && result.http_status < 500;
  if (refused && (await signsTestsWithZeros(session, tenant, endpointId))) {
    session.terminal.note(
      "This profile signs tests with zeros, so a receiver that checks signatures is right to refuse.",
    );
  }
  if (!delivered) process.exitCode = EXIT.failed;
}

async function revoke({ client, terminal, json }: Session, tenant: string, endpointId: string): Promise<void> {
  await client.endpoints.revoke(tenant, endpointId);
  await terminal.print(json ? JSON.stringify({ id: endpointId, status: "revoked" }) : `${endpointId} is revoked.`);
}

function endpointCommand(name: string, description: string, example = ""): Command {
  const examples = [`endpoints ${name} acme "$ENDPOINT" ${example}`.trim()];
  return tenantCommand(name, description, examples).argument("<endpoint>", "The endpoint's id", id);
}

export function endpointsCommand(): Command {
  const examples = ["endpoints create acme https://example.com/webhooks --events 'order.*'", "endpoints list acme"];
  const creating = withEndpointFlags(
    tenantCommand("create", "Create an endpoint, and show its secret", examples.slice(0, 1)),
  )
    .argument("<url>", "Where its deliveries go")
    .option("--profile <name>", "Its wire format. Default: the tenant's")
    .option("--id <id>", "An id to keep, in place of a new one")
    .option("--paused", "Keep its deliveries until it is resumed");
  const statuses = ["active", "paused", "disabled", "revoked", "all"];
  const listing = tenantCommand("list", "List a tenant's endpoints", ["endpoints list acme --status disabled"])
    .addOption(new Option("--status <status>", "Default: all but the revoked").choices(statuses))
    .option("--environment <name>", "Only those of this environment");
  const updating = endpointCommand(
    "update",
    "Change an endpoint. An empty value, or null for JSON, clears a field",
    `--to https://example.com/new --policy '{"ordered": true}'`,
  ).option("--to <url>", "Where its deliveries go from now on");
  const rotating = endpointCommand("rotate", "Replace its secret, and show the new one", "--grace 2h").option(
    "--grace <duration>",
    "How long the old secret still signs. Default: the profile's",
    seconds,
  );
  const testing = endpointCommand(
    "test",
    "Send a test event. Exits with 1 unless it is delivered",
    "--type order.paid",
  );

  return commandWithExamples("endpoints", "Manage a tenant's endpoints", examples)
    .addCommand(withAction(withSecretFlags(creating), create))
    .addCommand(withAction(withListFlags(listing), listEndpoints))
    .addCommand(withAction(endpointCommand("show", "Show an endpoint, with its health and backlog", "--json"), show))
    .addCommand(withAction(withEndpointFlags(updating), update))
    .addCommand(
      withAction(endpointCommand("pause", "Stop sending, and keep what arrives meanwhile"), setStatus("paused")),
    )
    .addCommand(withAction(endpointCommand("resume", "Send again, after a pause or a disable"), setStatus("active")))
    .addCommand(withAction(withSecretFlags(rotating), rotate))
    .addCommand(withAction(testing.option("--type <type>", "Send this catalog type's example"), test))
    .addCommand(previewCommand())
    .addCommand(matchCountCommand())
    .addCommand(withAction(endpointCommand("revoke", "End it for good, and cancel what is pending"), revoke));
}
