import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { scoped } from "../../bench/harness/scope.js";
import { Ledger } from "../../chaos/ledger.js";
import { startReceiver } from "../../chaos/receiver.js";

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

test("a failover excuses the loss of what it lost, and one repeat of what it did not record", () => {
  const ledger = ledgerOf({ ordered: true }, atOnce(0, 1, 1, 2));
  ledger.rewind([3, 4], [2]);
  for (const event of [2, 5]) ledger.arrived(event, 0);
  expect([ledger.lost(7), ledger.duplicates, ledger.outOfOrder]).toEqual([1, 0, 0]);
  for (const event of [2, 0, 7]) ledger.arrived(event, 0);
  expect([ledger.duplicates, ledger.outOfOrder]).toEqual([2, 1]);
});

test("the receiver notices another tenant's payload, and another endpoint's signature", async () => {
  await scoped(async (scope) => {
    const receiver = await startReceiver(scope);
    const taken: number[] = [];
    const [acme, globex] = ["acme", "globex"].map((tenant) =>
      receiver.add(tenant, (n, response) => response.end(() => taken.push(n))),
    );
    async function post(secret: string, tenant: string, n: number) {
      const [body, at] = [JSON.stringify({ data: { tenant, n } }), new Date(0)];
      const signature = new Webhook(secret).sign("e", at, body);
      const headers = { "webhook-id": "e", "webhook-timestamp": "0", "webhook-signature": signature };
      await (await fetch(acme.url, { method: "POST", headers, body })).text();
    }
    await post(acme.secret, "acme", 1);
    await post(acme.secret, "globex", 2);
    await post(globex.secret, "acme", 3);
    expect(taken).toEqual([1]);
    expect(receiver.strays).toEqual(["an event of globex went to acme", "an event of acme had a wrong signature"]);
  });
});
