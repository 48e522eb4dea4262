import { setTimeout as sleep } from "node:timers/promises";
import { type Command, Option } from "commander";
import { Problem } from "../../domain/problem.js";
import { curlCommand, type Delivery, HookwrightError, type QueryOf, rawOf } from "../../sdk/client/index.js";
import { DELIVERY_COLUMNS, DELIVERY_WIDTHS, deliveryDetails } from "../output/delivery-views.js";
import { requestDetails, requestRemarks } from "../output/request-views.js";
import { MAX_PAGE_SIZE, printAnswer, printList } from "../output/results.js";
import { row } from "../output/table.js";
import { type Session, tenantCommand, withAction } from "../remote/command.js";
import { deliveryLog, type LogFilters } from "../remote/delivery-log.js";
import { UsageError } from "../remote/failure.js";
import { id, type ListFlags, wholeNumber, withListFlags, withPeriodFlags } from "../remote/flags.js";
import { type DeliveryLog, watchDeliveries } from "../remote/watch-deliveries.js";
import { stopSignal } from "../stop-signal.js";

interface Flags extends ListFlags, LogFilters, Pick<QueryOf<"listDeliveries">, "status" | "since" | "until"> {
  follow?: boolean;
  request?: boolean;
  curl?: boolean;
  attempt?: number;
}

const POLL_MS = 500;

/** `--follow`: prints the latest deliveries, then polls for new and changed ones until the signal aborts. */
async function follow({ terminal, json }: Session, log: DeliveryLog, flags: Flags, signal: AbortSignal): Promise<void> {
  async function print(deliveries: Delivery[]): Promise<void> {
    for (const each of deliveries.filter(({ status }) => status === (flags.status ?? status))) {
      await (json
        ? terminal.printJson(rawOf(each).text)
        : terminal.print(row(DELIVERY_COLUMNS.cells(each), DELIVERY_WIDTHS)));
    }
  }

  let newest: Delivery | undefined;
  for await (newest of log.list({ limit: 1 })) break;
  const shown: Delivery[] = [];
  const maxShown = flags.all || flags.since !== undefined ? Infinity : flags.limit;
  for await (const each of log.list({ limit: MAX_PAGE_SIZE, status: flags.status, since: flags.since })) {
    // A delivery created since `newest` was read is printed as a change, and does not count toward `--limit`.
    if (each.id <= (newest?.id ?? "") && shown.push(each) >= maxShown) break;
  }
  const watch = watchDeliveries(log, { newest, shown }, () => performance.now());
  const early = await watch.changes();
  if (!json) await terminal.print(row(DELIVERY_COLUMNS.head, DELIVERY_WIDTHS));
  await print([...shown.reverse(), ...early]);
  terminal.note("Following. Ctrl-C stops.");

  for (let unreachable = false, lastPollMs = 0; ; ) {
    // Waits at least as long as the last poll took, so that polling a large backlog takes at most half of the time.
    await sleep(Math.max(POLL_MS, unreachable ? 0 : lastPollMs), undefined, { signal });
    const began = performance.now();
    try {
      const changes = await watch.changes();
      if (unreachable) terminal.note("The server is back.");
      unreachable = false;
      lastPollMs = performance.now() - began;
      await print(changes);
    } catch (error) {
      if (!(error instanceof HookwrightError && error.transient)) throw error;
      if (!unreachable) terminal.note(`${error.message} Still trying.`);
      unreachable = true;
    }
  }
}

/** `--request` and `--curl`. Remarks go to standard error, so that the command can be piped to a shell. */
async function showRequest(session: Session, tenant: string, deliveryId: string, flags: Flags): Promise<void> {
  const { client, terminal, json } = session;
  const number = flags.attempt ?? (await client.deliveries.get(tenant, deliveryId)).attempt_count;
  if (number === 0)
    throw new Problem(404, "not_found", "The delivery has had no attempt, so it has no request to show.");
  const request = await client.deliveries.request(tenant, deliveryId, number);
  const { body } = request;
  if (!flags.curl) await printAnswer(session, request, requestDetails(request));
  else if (body === null)
    throw new Problem(409, "event_erased", "The event's data has been erased, so there is no body to send.");
  else await terminal.print(curlCommand({ ...request, body }).split("\n"));
  if (!json) terminal.note(...requestRemarks(request));
}

async function deliveries(
  session: Session,
  tenant: string,
  deliveryId: string | undefined,
  flags: Flags,
): Promise<void> {
  const { status, since, until } = flags;
  const wantsRequest = flags.request || flags.curl || flags.attempt !== undefined;
  if (wantsRequest && deliveryId === undefined) {
    throw new UsageError("--request, --curl and --attempt need the id of a delivery.");
  }
  if (deliveryId !== undefined) {
    if (flags.follow) throw new UsageError("--follow takes no delivery. Narrow it with --event or --endpoint.");
    if (wantsRequest) return showRequest(session, tenant, deliveryId, flags);
    const delivery = await session.client.deliveries.get(tenant, deliveryId);
    return printAnswer(session, delivery, deliveryDetails(delivery));
  }
  if (!flags.follow) {
    const log = deliveryLog(session.client, tenant, flags);
    return printList(session, (page) => log.list({ ...page, status, since, until }), flags, DELIVERY_COLUMNS);
  }
  const stopping = new AbortController();
  stopSignal().then(() => stopping.abort());
  session.terminal.closed.addEventListener("abort", () => stopping.abort());
  await follow(session, deliveryLog(session.client, tenant, flags, stopping.signal), flags, stopping.signal).catch(
    (error) => {
      if (!stopping.signal.aborted) throw error;
    },
  );
}

export function deliveriesCommand(): Command {
  const examples = [
    "deliveries acme --status dead --since 2h",
    "deliveries acme --follow",
    'deliveries acme "$DELIVERY"',
    'deliveries acme "$DELIVERY" --request --attempt 1',
    'deliveries acme "$DELIVERY" --curl',
  ];
  const command = tenantCommand("deliveries", "List or follow a tenant's deliveries, or show one's attempts", examples)
    .argument("[delivery]", "The id of one to show", id)
    .option("--endpoint <id>", "Only this endpoint's", id)
    .addOption(new Option("--status <status>", "Only these").choices(["pending", "delivered", "dead", "cancelled"]))
    .option("--type <type>", "Only those of this event type")
    .option("--event <id>", "Only this event's")
    .option("--request", "Show the request that the delivery's attempt made")
    .addOption(new Option("--curl", "Print that request as a curl command").conflicts("json"))
    .option("--attempt <number>", "Which attempt's request. Default: the latest", wholeNumber(1))
    .addOption(new Option("-f, --follow", "Go on to print each new delivery, and each change").conflicts("until"));
  return withAction(withListFlags(withPeriodFlags(command)), deliveries);
}
