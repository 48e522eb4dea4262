import { type Command, InvalidArgumentError, Option } from "commander";
import { CATCH_UP_KINDS, type CatchUpKind } from "../../domain/catch-up.js";
import { notFound, Problem } from "../../domain/problem.js";
import { type CatchUpInput, HookwrightError, type Task } from "../../sdk/client/index.js";
import { printAnswer } from "../output/results.js";
import { labelledValues, pluralize } from "../output/table.js";
import { type Session, tenantCommand, withAction } from "../remote/command.js";
import { EXIT, UsageError } from "../remote/failure.js";
import { id, list, withPeriodFlags } from "../remote/flags.js";
import { describeProgress, followTask } from "../remote/follow-task.js";

type Range = Pick<CatchUpInput, "since" | "until" | "include">;

interface Flags extends Range {
  endpoint?: string;
  task?: string;
  dryRun?: boolean;
  follow?: boolean;
  cancel?: boolean;
  wait: boolean;
}

function kinds(text: string, earlier?: string[]): string[] {
  const all = [...new Set(list(text, earlier))];
  if (all.length > 0 && all.every((kind) => CATCH_UP_KINDS.some((known) => known === kind))) return all;
  throw new InvalidArgumentError(`It takes any of ${CATCH_UP_KINDS.join(", ")}, with commas between them.`);
}

async function count(session: Session, tenant: string, endpoint: string, range: Range): Promise<void> {
  const counts = await session.client.tasks.catchUp(tenant, endpoint, { ...range, dry_run: true });
  const included: readonly CatchUpKind[] = range.include ?? CATCH_UP_KINDS;
  const total = included.reduce((sum, kind) => sum + counts[kind], 0);
  const rows = Object.fromEntries(included.map((kind) => [kind, counts[kind].toLocaleString("en-US")]));
  await printAnswer(session, counts, [...labelledValues(rows), `Would send ${pluralize(total, "event")}.`]);
}

function printTask(session: Session, task: Task): Promise<void> {
  return printAnswer(session, task, [`${task.id} is ${task.status}: ${describeProgress(task)}.`]);
}

/** Exits with 0 only if every event was delivered, or with `--no-wait` if none has failed so far. */
async function report(session: Session, tenant: string, first: Task, wait: boolean): Promise<void> {
  const task = wait && first.status === "running" ? await followTask(session, tenant, first) : first;
  await printTask(session, task);
  if (task.failed > 0) {
    const command = `hookwright deliveries ${tenant} --endpoint ${task.endpoint_id} --status`;
    session.terminal.note(`To see what failed: ${command} pending`, `And what has no retry left: ${command} dead`);
  }
  if (task.status === "running") {
    session.terminal.note(`To follow it: hookwright catch-up ${tenant} --task ${task.id}`, "To stop it, add --cancel.");
  }
  const unfinished = task.status === "cancelled" || (wait && task.status === "running");
  if (unfinished || task.failed > 0) process.exitCode = EXIT.failed;
}

async function cancel(session: Session, tenant: string, taskId: string): Promise<void> {
  const task = await session.client.tasks.cancel(tenant, taskId);
  await printTask(session, task);
  if (task.status !== "cancelled") {
    session.terminal.note("It had finished before it could be cancelled.");
    process.exitCode = EXIT.failed;
  } else if (task.include.includes("retrying")) {
    const pause = `hookwright endpoints pause ${tenant} ${task.endpoint_id}`;
    session.terminal.note(`Pending deliveries are still sent when they are due. To hold them too: ${pause}`);
  }
}

async function start(session: Session, tenant: string, endpoint: string, range: Range): Promise<Task> {
  try {
    return await session.client.tasks.catchUp(tenant, endpoint, range);
  } catch (error) {
    if (!(error instanceof HookwrightError && error.code === "conflict")) throw error;
    const command = `hookwright catch-up ${tenant} --endpoint ${endpoint}`;
    throw new Problem(409, "conflict", `${error.message} Run ${command} with --follow or --cancel.`);
  }
}

async function latestTask({ client }: Session, tenant: string, endpoint: string): Promise<Task> {
  const [latest] = (await client.tasks.list(tenant, endpoint, { limit: 1 })).data;
  if (!latest) throw notFound("A catch-up of this endpoint");
  return latest;
}

async function catchUp(session: Session, tenant: string, flags: Flags): Promise<void> {
  const { endpoint, task, since, until, include, wait } = flags;
  const handleExisting = (found: Task): Promise<void> =>
    flags.cancel ? cancel(session, tenant, found.id) : report(session, tenant, found, wait);
  if (task !== undefined) return handleExisting(await session.client.tasks.get(tenant, task));
  if (endpoint === undefined) throw new UsageError("Give --endpoint, or the --task of a catch-up that has started.");
  if (flags.follow || flags.cancel) return handleExisting(await latestTask(session, tenant, endpoint));
  const range = { since, until, include };
  if (flags.dryRun) return count(session, tenant, endpoint, range);
  await report(session, tenant, await start(session, tenant, endpoint, range), wait);
}

export function catchUpCommand(): Command {
  const examples = [
    'catch-up acme --endpoint "$ENDPOINT" --since 12h --dry-run',
    'catch-up acme --endpoint "$ENDPOINT" --since 12h',
    'catch-up acme --task "$TASK" --cancel',
  ];
  const description = "Send an endpoint its dead, retrying and missed events. Enables it if it is disabled";
  const starting = ["since", "until", "include", "dryRun"];
  const command = withPeriodFlags(
    tenantCommand("catch-up", description, examples).option("--endpoint <id>", "The endpoint that is behind", id),
  )
    .option("--include <kinds>", `Any of ${CATCH_UP_KINDS.join(", ")}. Default: all`, kinds)
    .option("--dry-run", "Count the events, but send nothing")
    .option("--no-wait", "Print the task as it stands, and exit")
    .addOption(
      new Option("--task <id>", "Follow a catch-up that has started")
        .argParser(id)
        .conflicts([...starting, "endpoint"]),
    )
    .addOption(new Option("--follow", "Follow the endpoint's latest catch-up, and start none").conflicts(starting))
    .addOption(new Option("--cancel", "Cancel --task, or the endpoint's latest").conflicts([...starting, "follow"]));
  return withAction(command, catchUp);
}
