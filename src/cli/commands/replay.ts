import { type Command, Option } from "commander";
import { HookwrightError, type ReplayInput } from "../../sdk/client/index.js";
import { pluralize } from "../output/table.js";
import { type Session, tenantCommand, withAction } from "../remote/command.js";
import { EXIT, UsageError } from "../remote/failure.js";
import { id, withPeriodFlags } from "../remote/flags.js";

type Flags = ReplayInput & { endpoint?: string };

function report({ terminal, json }: Session, count: number): Promise<void> {
  return terminal.print(json ? JSON.stringify({ count }) : `Queued ${pluralize(count, "delivery", "deliveries")}.`);
}

/** Replays deliveries one by one. A bad id does not stop the others, and the count is printed even after a failure. */
async function replayEach(session: Session, tenant: string, ids: string[]): Promise<void> {
  const { client, terminal } = session;
  let count = 0;
  try {
    for (const each of ids) {
      try {
        count += (await client.deliveries.replay(tenant, each)).count;
      } catch (error) {
        if (!(error instanceof HookwrightError && (error.status === 404 || error.status === 409))) throw error;
        terminal.note(`${each}: ${error.message}`);
        process.exitCode = EXIT.failed;
      }
    }
  } finally {
    await report(session, count);
  }
}

async function replay(session: Session, tenant: string, ids: string[], flags: Flags): Promise<void> {
  const { endpoint, since, until, status } = flags;
  if (ids.length > 0 && (endpoint ?? since ?? until ?? status) === undefined) return replayEach(session, tenant, ids);
  if (ids.length > 0 || endpoint === undefined) {
    throw new UsageError("Give either the ids of deliveries, or --endpoint with any of --since, --until and --status.");
  }
  const { count } = await session.client.endpoints.replay(tenant, endpoint, { since, until, status });
  await report(session, count);
  if (count === 0 && status !== "delivered") {
    session.terminal.note(
      "A replay sends only dead deliveries. To count those that are retrying, and missed events:",
      `hookwright catch-up ${tenant} --endpoint ${endpoint} --dry-run`,
    );
  }
}

export function replayCommand(): Command {
  const examples = ['replay acme "$DELIVERY"', 'replay acme --endpoint "$ENDPOINT" --since 2h'];
  const command = tenantCommand("replay", "Send deliveries again, under the same ids", examples)
    .argument("[deliveries...]", "Their ids", (text, earlier: string[] = []) => [...earlier, id(text)])
    .option("--endpoint <id>", "Replay this endpoint's deliveries instead", id)
    .addOption(new Option("--status <status>", "Which of them. Default: dead").choices(["dead", "delivered"]));
  return withAction(withPeriodFlags(command), replay);
}
