import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { manualClock } from "../../test/support/clock.js";
import { capacityOf, endAndRecord, jobOf, NOW, readyLane } from "../../test/support/lanes.js";
import { createScheduler } from "./scheduler.js";

/** A scheduler whose attempts hang until the test ends them. */
function setUp(slots) {
  const capacity = capacityOf(slots);
  const clock = manualClock(NOW);
  const started = [];
  const changed = (lane) => scheduler.review(lane, clock.now());
  const start = (lane) => started.push({ lane, attempt: lane.startAttempt(clock.now()) });
  const scheduler = createScheduler({ clock, capacity, maySend: () => true, start, changed });
  let key = 0;
  return {
    clock,
    started,
    review: changed,
    addLane(tenantKey, jobs, policy = {}) {
      const lane = readyLane({ tenantKey, policy }, capacity, ++key);
      for (let seq = 1; seq <= jobs; seq++) lane.offer(jobOf(seq, { tenantKey }));
      changed(lane);
      return lane;
    },
    succeed({ lane, attempt }) {
      endAndRecord(lane, attempt);
      changed(lane);
    },
    async settle() {
      while (scheduler.starting) await nextTurn();
    },
    countOf: (tenantKey) => started.filter(({ lane }) => lane.tenantKey === tenantKey).length,
  };
}

test("scarce slots go round tenants, however many lanes each has", async () => {
  const { addLane, settle, started, succeed } = setUp(1);
  for (let n = 0; n < 5; n++) addLane(1, 3);
  addLane(2, 3);
  for (let n = 0; n < 6; n++) {
    await settle();
    succeed(started[n]);
  }
  expect(started.slice(0, 6).map(({ lane }) => lane.tenantKey)).toEqual([1, 2, 1, 2, 1, 2]);
});

test("a tenant whose many lanes all hang leaves a fifth of the slots to others", async () => {
  const { addLane, settle, countOf } = setUp(100);
  for (let n = 0; n < 200; n++) addLane(1, 4);
  await settle();
  for (let tenant = 2; tenant <= 21; tenant++) addLane(tenant, 1);
  await settle();
  expect([countOf(1), countOf(21)]).toEqual([80, 1]);
});

test("at the default limits, all of a tenant's other endpoints can hang and its last one still starts", async () => {
  const { addLane, settle, started, succeed, review } = setUp(4096);
  const lanes = Array.from({ length: 199 }, () => addLane(1, 0));
  let seq = 0;
  for (const lane of lanes) {
    for (let n = 0; n < 28; n++) {
      lane.offer(jobOf(++seq));
      succeed({ lane, attempt: lane.startAttempt(NOW) });
    }
    for (let n = 0; n < 32; n++) lane.offer(jobOf(++seq));
    review(lane);
  }
  await settle();
  expect(started).toHaveLength(Math.ceil(4096 * 0.65));
  const sibling = addLane(1, 1);
  await settle();
  expect(started.at(-1).lane).toBe(sibling);
});

test("a heavy tenant's lane starts as soon as the tenant is light again, though the node stays as full", async () => {
  const { addLane, settle, started, succeed, countOf } = setUp(100);
  for (let n = 0; n < 13; n++) addLane(1, 1);
  for (let tenant = 2; tenant < 80; tenant++) addLane(tenant, 1);
  await settle();
  addLane(1, 1);
  await settle();
  expect(countOf(1)).toBe(13);
  succeed(started[0]);
  await settle();
  expect(countOf(1)).toBe(14);
});

test("attempts that may hang start four at a time", async () => {
  const { addLane, settle, started } = setUp(4096);
  for (let tenant = 1; tenant <= 10; tenant++) addLane(tenant, 4);
  const counts = [];
  const settled = settle();
  while (started.length < 40) {
    await nextTurn();
    counts.push(started.filter(({ attempt }) => attempt.jobs[0].stored.seq > 1).length);
  }
  await settled;
  expect(Math.max(...counts.map((count, turn) => count - (counts[turn - 1] ?? 0)))).toBeLessThanOrEqual(4);
});

test("a lane that waits for its rate limit is woken by the clock", async () => {
  const { addLane, settle, started, clock } = setUp(10);
  addLane(1, 2, { rate_per_second: 5 });
  await settle();
  clock.advance(199);
  await settle();
  expect(started).toHaveLength(1);
  clock.advance(1);
  await settle();
  expect(started).toHaveLength(2);
});

test("beside another tenant, a tenant starts at most three attempts in a turn of the event loop", async () => {
  const { addLane, settle, countOf } = setUp(4096);
  addLane(1, 1);
  addLane(2, 1);
  await settle();
  for (let n = 0; n < 30; n++) addLane(1, 1);
  await nextTurn();
  expect(countOf(1)).toBeLessThanOrEqual(1 + 3);
  await settle();
  expect(countOf(1)).toBe(1 + 30);
});
