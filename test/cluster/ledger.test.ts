import { expect, test } from "vitest";
import { Ledger } from "../../chaos/ledger.js";

/** The chaos run proves nothing unless its ledger notices each kind of breach. */
function ledgerOf(limits: Partial<Ledger["limits"]>, arrivals: [event: number, at: number][], answering = true) {
  const ledger = new Ledger({ max_concurrency: 2, rate_per_second: null, ordered: false, ...limits }, (n) => n === 1);
  for (const [event, at] of arrivals) {
    ledger.arrived(event, at);
    if (answering) ledger.answered();
  }
  return ledger;
}

const atOnce = (...events: number[]) => events.map((event): [number, number] => [event, 0]);
const at = (...times: number[]) => times.map((time, event): [number, number] => [event, time]);

test("an event that was only refused is lost, and its retry is no duplicate", () => {
  expect(ledgerOf({}, atOnce(0, 1)).lost(3)).toBe(2);
  expect(ledgerOf({}, atOnce(0, 1, 1)).duplicates).toBe(0);
  expect(ledgerOf({}, atOnce(0, 1, 1, 1, 0)).duplicates).toBe(2);
});

test("an event that passes a refused one is out of order", () => {
  expect(ledgerOf({ ordered: true }, atOnce(0, 1, 1, 2)).outOfOrder).toBe(0);
  expect(ledgerOf({ ordered: true }, atOnce(0, 1, 2, 1)).outOfOrder).toBe(1);
});

test("one request more than the limit in flight is a breach", () => {
  expect(ledgerOf({}, atOnce(0, 1), false).overConcurrency).toBe(false);
  expect(ledgerOf({}, atOnce(0, 1, 2), false).overConcurrency).toBe(true);
  expect(ledgerOf({ ordered: true }, atOnce(0, 1), false).overConcurrency).toBe(true);
});

test("arrivals that the network bunched are within the rate, and a burst after a rest is not", () => {
  expect(ledgerOf({ rate_per_second: 10 }, at(200, 200, 200, 300, 400)).overRate).toBe(false);
  expect(ledgerOf({ rate_per_second: 10 }, at(0, 9000, 9050, 9100, 9150, 9200, 9250)).overRate).toBe(true);
});
