import { type Check, formatCount, noLines, none, seconds, some, sum } from "./check.js";
import { ledgersOf, type Step } from "./fault.js";
import type { Lapse } from "./lease-watch.js";
import type { Ledger } from "./ledger.js";
import { deliveriesOf, type Stream } from "./traffic.js";

const TAKEOVER_LIMIT_MS = 15_000;

/** The guarantees that a phase checks in addition to those that all phases check. */
export interface Guarantees {
  /** No lease lapses, and so nothing is sent twice. */
  leases?: boolean;
  /** The limits on concurrency and rate hold, also while lanes move between nodes. */
  pace?: boolean;
  /** No delivery has a second attempt on record. */
  oneAttempt?: boolean;
}

export interface Observed {
  streams: Stream[];
  steps: Step[];
  lapses: Lapse[];
  moves: number;
  requests: number;
  strays: string[];
  /** The database's own counts, once the phase has settled. */
  stored: { delivered: number; pending: number; retried: number };
  loggedErrors: string[];
}

/**
 * Checks the duplicates. Only a lapsed lease may cause any, and for each endpoint no more than the attempts that the
 * failed node could have left unrecorded.
 */
function duplicates(ledgers: Map<string, Ledger>, lapses: Lapse[]): Check {
  const rows = [...ledgers].map(([id, ledger]) => ({
    found: ledger.duplicates,
    bound: lapses.filter((lapse) => lapse.endpoints.includes(id)).length * ledger.maxUnrecorded,
  }));
  const over = rows.filter((row) => row.found > row.bound).length;
  const bound = `${formatCount(sum(rows, (row) => row.bound))} attempts could be in flight under ${lapses.length} lapsed leases`;
  const detail = lapses.length > 0 ? ` (${bound}; endpoints over their share: ${over})` : "";
  return { passed: over === 0, text: `duplicates: ${formatCount(sum(rows, (row) => row.found))}${detail}` };
}

/**
 * Checks the concurrency and rate limits. Only a phase without faults can do so, because a failed node leaves its
 * requests open at the receiver.
 */
function pace(ledgers: Ledger[], moves: number): Check[] {
  const reached = ledgers.filter((ledger) => ledger.peakInFlight === ledger.limits.max_concurrency).length;
  return [
    some("lanes moved between nodes", moves),
    none(
      `endpoints over their concurrency (${reached} reached it)`,
      ledgers.filter((each) => each.overConcurrency).length,
    ),
    none("endpoints over their rate", ledgers.filter((each) => each.overRate).length),
  ];
}

function takeovers(steps: Step[]): Check[] {
  const times = steps.flatMap((step) => step.takeoverMs ?? []);
  if (times.length === 0) return [];
  const slowest = Math.max(...times);
  const text = `slowest takeover: ${seconds(slowest)} (limit ${seconds(TAKEOVER_LIMIT_MS)})`;
  return [{ passed: slowest <= TAKEOVER_LIMIT_MS, text }];
}

export function judge(guarantees: Guarantees, observed: Observed): Check[] {
  const { streams, steps, lapses, moves, requests, strays, stored, loggedErrors } = observed;
  const byEndpoint = ledgersOf(streams);
  const ledgers = [...byEndpoint.values()];
  const accepted = deliveriesOf(streams);
  const lost = sum(streams, (stream) => sum([...stream.ledgers.values()], (ledger) => ledger.lost(stream.accepted)));
  const outOfOrder = sum(ledgers, (ledger) => ledger.outOfOrder);
  return [
    {
      passed: stored.delivered === accepted,
      text: `deliveries: ${formatCount(accepted)} accepted, ${formatCount(stored.delivered)} recorded as delivered, ${formatCount(stored.retried)} after a retry`,
    },
    none("lost", lost),
    noLines(`of ${formatCount(requests)} requests, with a wrong tenant or signature`, strays),
    duplicates(byEndpoint, guarantees.leases ? [] : lapses),
    none("out of order", outOfOrder),
    ...takeovers(steps),
    ...(guarantees.pace ? pace(ledgers, moves) : []),
    ...(guarantees.leases ? [none("lapsed leases", lapses.length)] : []),
    ...(guarantees.oneAttempt ? [none("deliveries that spent more than one attempt", stored.retried)] : []),
    none("left pending", stored.pending),
    noLines("errors logged", loggedErrors),
  ];
}
