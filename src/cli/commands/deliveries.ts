import { setTimeout as pause } from "node:timers/promises";
import { type Command, Option } from "commander";
import { type Delivery, HookwrightError, type QueryOf, rawOf } from "../../sdk/client/index.js";
import { DELIVERY_COLUMNS, DELIVERY_WIDTHS, deliveryFacts } from "../output/delivery-views.js";
import { MAX_PAGE, printAnswer, printList } from "../output/results.js";
import { row } from "../output/table.js";
import { runs, type Session, tenantCommand } from "../remote/command.js";
import { deliveryLog, type LogFilters } from "../remote/delivery-log.js";
import { UsageError } from "../remote/failure.js";
import { id, type ListFlags, withListFlags, withPeriodFlags } from "../remote/flags.js";
import { type DeliveryLog, watchDeliveries } from "../remote/watch-deliveries.js";
import { stopSignal } from "../stop-signal.js";

interface Flags extends ListFlags, LogFilters, Pick<QueryOf<"listDeliveries">, "status" | "since" | "until"> {
  follow?: boolean;
}

const POLL_MS = 500;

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
  const most = flags.all || flags.since !== undefined ? Infinity : flags.limit;
  for await (const each of log.list({ limit: MAX_PAGE, status: flags.status, since: flags.since })) {
    // What has arrived since the start is news, and takes no place from the history.
    if (each.id <= (newest?.id ?? "") && shown.push(each) >= most) break;
  }
  const watch = watchDeliveries(log, { newest, shown }, () => performance.now());
  const early = await watch.changes();
  if (!json) await terminal.print(row(DELIVERY_COLUMNS.head, DELIVERY_WIDTHS));
  await print([...shown.reverse(), ...early]);
  terminal.note("Following. Ctrl-C stops.");

  for (let away = false, spent = 0; ; ) {
    // Resting as long as a pass took keeps a large backlog from costing the server more than half of one connection.
    await pause(Math.max(POLL_MS, away ? 0 : spent), undefined, { signal });
    const began = performance.now();
    try {
      const changes = await watch.changes();
      if (away) terminal.note("The server is back.");
      away = false;
      spent = performance.now() - began;
      await print(changes);
    } catch (error) {
      if (!(error instanceof HookwrightError && error.transient)) throw error;
      if (!away) terminal.note(`${error.message} Still trying.`);
      away = true;
    }
  }
}

async function deliveries(
  session: Session,
  tenant: string,
  deliveryId: string | undefined,
  flags: Flags,
): Promise<void> {
  const { status, since, until } = flags;
  if (deliveryId !== undefined) {
    if (flags.follow) throw new UsageError("--follow takes no delivery. Narrow it with --event or --endpoint.");
    const delivery = await session.client.deliveries.get(tenant, deliveryId);
    return printAnswer(session, delivery, deliveryFacts(delivery));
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
  ];
  const command = tenantCommand("deliveries", "List or follow a tenant's deliveries, or show one's attempts", examples)
    .argument("[delivery]", "The id of one to show", id)
    .option("--endpoint <id>", "Only this endpoint's", id)
    .addOption(new Option("--status <status>", "Only these").choices(["pending", "delivered", "dead", "cancelled"]))
    .option("--type <type>", "Only those of this event type")
    .option("--event <id>", "Only this event's")
    .addOption(new Option("-f, --follow", "Go on to print each new delivery, and each change").conflicts("until"));
  return runs(withListFlags(withPeriodFlags(command)), deliveries);
}
