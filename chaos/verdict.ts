import type { Step } from "./faults.js";
import type { Lapse } from "./lease-watch.js";
import type { Ledger } from "./ledger.js";
import { deliveriesOf, type Stream } from "./workload.js";

const TAKEOVER_LIMIT_MS = 15_000;

export interface Observed {
  faulty: boolean;
  streams: Stream[];
  steps: Step[];
  lapses: Lapse[];
  moves: number;
  /** The database's own counts, once the phase has settled. */
  stored: { delivered: number; pending: number };
  loggedErrors: string[];
}

export interface Check {
  passed: boolean;
  text: string;
}

export const figure = (count: number): string => count.toLocaleString("en-US");
export const seconds = (ms: number): string => `${(ms / 1000).toFixed(1)} s`;

function sum<T>(items: T[], of: (item: T) => number): number {
  return items.reduce((total, item) => total + of(item), 0);
}

/** Only a lapsed lease may repeat anything, and only what its node could have had unrecorded for that endpoint. */
function duplicates(ledgers: [string, Ledger][], lapses: Lapse[]): Check {
  const rows = ledgers.map(([id, ledger]) => ({
    found: ledger.duplicates,
    bound: lapses.filter((lapse) => lapse.endpoints.includes(id)).length * ledger.mostUnrecorded,
  }));
  const over = rows.filter((row) => row.found > row.bound).length;
  const bound = `${figure(sum(rows, (row) => row.bound))} attempts could be in flight under ${lapses.length} lapsed leases`;
  const detail = lapses.length > 0 ? ` (${bound}; endpoints over their share: ${over})` : "";
  return { passed: over === 0, text: `duplicates: ${figure(sum(rows, (row) => row.found))}${detail}` };
}

function none(what: string, count: number): Check {
  return { passed: count === 0, text: `${what}: ${figure(count)}` };
}

/** A node that dies leaves its requests open at the receiver, so the limits on pace are held only without faults. */
function pace(ledgers: Ledger[], moves: number): Check[] {
  const reached = ledgers.filter((ledger) => ledger.mostInFlight === ledger.limits.max_concurrency).length;
  return [
    { passed: moves > 0, text: `lanes moved between nodes: ${moves}` },
    none(
      `endpoints over their concurrency (${reached} reached it)`,
      ledgers.filter((each) => each.overConcurrency).length,
    ),
    none("endpoints over their rate", ledgers.filter((each) => each.overRate).length),
  ];
}

function takeovers(steps: Step[]): Check {
  const slowest = Math.max(...steps.map((step) => step.takeoverMs ?? 0));
  return {
    passed: slowest <= TAKEOVER_LIMIT_MS,
    text: `slowest takeover: ${seconds(slowest)} (limit ${seconds(TAKEOVER_LIMIT_MS)})`,
  };
}

export function judge({ faulty, streams, steps, lapses, moves, stored, loggedErrors }: Observed): Check[] {
  const entries = streams.flatMap((stream) => [...stream.ledgers]);
  const ledgers = entries.map(([, ledger]) => ledger);
  const accepted = deliveriesOf(streams);
  const retried = figure(sum(ledgers, (ledger) => ledger.refusals));
  return [
    {
      passed: stored.delivered === accepted,
      text: `deliveries: ${figure(accepted)} accepted, ${figure(stored.delivered)} recorded as delivered, ${retried} after a retry`,
    },
    none(
      "lost",
      sum(streams, (stream) => sum([...stream.ledgers.values()], (ledger) => ledger.lost(stream.accepted))),
    ),
    duplicates(entries, faulty ? lapses : []),
    none(
      "out of order",
      sum(ledgers, (ledger) => ledger.outOfOrder),
    ),
    ...(faulty ? [takeovers(steps)] : [...pace(ledgers, moves), none("lapsed leases", lapses.length)]),
    none("left pending", stored.pending),
    {
      passed: loggedErrors.length === 0,
      text: [`errors logged: ${loggedErrors.length}`, ...loggedErrors.slice(0, 3)].join("\n"),
    },
  ];
}
