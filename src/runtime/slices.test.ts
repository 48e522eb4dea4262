import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { STEP_COST, spend } from "../domain/steps.js";
import { chargeTime, inSlices } from "./slices.js";

function* job(name, steps, log, cost = STEP_COST, ms = 0) {
  for (let step = 0; step < steps; step++) {
    log.push(name);
    for (const end = performance.now() + ms; performance.now() < end; );
    if (spend(cost)) yield;
  }
  return name;
}

test("an owner with many jobs gets no more steps than an owner with one", async () => {
  const log = [];
  const many = ["a1", "a2", "a3"].map((name) => inSlices("a", job(name, 3, log)));
  expect(await Promise.all([...many, inSlices("b", job("b", 3, log))])).toEqual(["a1", "a2", "a3", "b"]);
  expect(log.slice(0, 6)).toEqual(["a1", "b", "a2", "b", "a1", "b"]);
});

test("the event loop turns while a long job runs", async () => {
  const log = [];
  const done = inSlices("a", job("a", 30, log, STEP_COST, 1));
  await nextTurn();
  expect(log.length).toBeLessThan(10);
  await done;
  expect(log).toHaveLength(30);
});

test("a job that throws fails alone, and a job added while its owner rests still runs", async () => {
  const log = [];
  const heavy = inSlices("a", job("heavy", 2, log, 16 * STEP_COST, 5));
  await nextTurn();
  const failing = inSlices("a", job("failing", 1, null));
  const later = inSlices("a", job("later", 1, log));
  await expect(failing).rejects.toThrow(TypeError);
  expect(await Promise.all([heavy, later])).toEqual(["heavy", "later"]);
});

test("an owner's long jobs end one by one, and a short job does not wait for them", async () => {
  const log = [];
  const long = ["a", "b", "c", "d"].map((name) => inSlices("owner", job(name, 40, log)));
  await Promise.all([...long, inSlices("owner", job("short", 2, log))]);
  expect(log.lastIndexOf("short")).toBeLessThan(20);
  expect(log.lastIndexOf("b") - log.lastIndexOf("a")).toBeGreaterThan(40);
});

test("one long pause does not make an owner rest, but continued work does", () => {
  const now = performance.now();
  chargeTime("another", 0, now);
  expect(chargeTime("paused", 500, now)).toBe(0);
  expect(chargeTime("paused", 25, now)).toBeGreaterThan(0);
});
