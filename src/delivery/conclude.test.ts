import { expect, test } from "vitest";
import { circumstancesAt, endpointOf, jobOf, NOW, outcomeOf } from "../../test/support/lanes.js";
import { currentHealth } from "../domain/health.js";
import { SYSTEM_TENANT } from "../domain/names.js";
import { conclude } from "./conclude.js";

function resultOf(kind, { endpoint = endpointOf(), jobs = [jobOf(1)], lane = {}, circumstances = {} } = {}) {
  const attempt = { endpoint, jobs, test: jobs[0].stored.event.test, startedAt: NOW };
  return conclude(
    { key: 1, endpoint, health: currentHealth(null, 1), disabled: false, ...lane },
    { attempt, outcome: outcomeOf(kind), durationMs: 12.4 },
    { ...circumstancesAt(), ...circumstances },
  );
}

const noticeTypes = ({ deliveries }) => deliveries.map(({ notice }) => notice && JSON.parse(notice).type);

test("a success ends the delivery, and writes no health", () => {
  expect(resultOf("delivered")).toMatchObject({
    deliveries: [{ number: 1, durationMs: 12, retryAt: null, notice: null }],
    health: null,
    disable: null,
  });
});

test("the deliveries of one failed request each follow their own schedule, and count as one failure", () => {
  const result = resultOf("failed", { jobs: [jobOf(1), jobOf(2, { step: 1 }), jobOf(3, { step: 9 })] });
  expect(result.deliveries.map((each) => each.retryAt)).toEqual([NOW + 5000, NOW + 300_000, null]);
  expect(noticeTypes(result)).toEqual([null, null, "delivery.dead"]);
  expect(result.health.consecutiveFailures).toBe(1);
});

test("a recovery is announced once for a request", () => {
  const health = { ...currentHealth(null, 1), troubled: true };
  const result = resultOf("delivered", { jobs: [jobOf(1), jobOf(2)], lane: { health } });
  expect(noticeTypes(result)).toEqual(["endpoint.recovered", null]);
});

test("a receiver that is gone disables its endpoint, with no HTTP status to say so", () => {
  expect(resultOf("gone").disable).toMatchObject({ epoch: 1, at: NOW, notice: expect.stringContaining('"gone"') });
});

test("nothing of an old URL counts", () => {
  const result = resultOf("gone", { lane: { endpoint: endpointOf({ url: "https://new.example/" }) } });
  expect(result).toMatchObject({ deliveries: [{ retryAt: NOW, nextStep: 0 }], health: null, disable: null });
});

test("a failure from before the endpoint was enabled again does not count toward its health", () => {
  expect(resultOf("gone", { lane: { health: currentHealth(null, 2) } })).toMatchObject({ health: null, disable: null });
});

test("our own fault spends no retry and no health, and an outage holds the whole lane back", () => {
  const free = [{ retryAt: NOW + 30_000, nextStep: 0, failedUrl: undefined }];
  expect(resultOf("sender_error")).toMatchObject({ deliveries: free, health: null });
  expect(resultOf("sender_outage")).toMatchObject({
    deliveries: free,
    health: { notBefore: NOW + 30_000, consecutiveFailures: 0 },
  });
});

test("our own faults do spend the retries of an event that is a whole retention period old", () => {
  const result = resultOf("sender_outage", { circumstances: { freeRetriesSince: NOW } });
  expect(result).toMatchObject({ deliveries: [{ retryAt: NOW + 5000, nextStep: 1 }], health: null });
});

test("a failed test is not retried, announced or counted", () => {
  const result = resultOf("failed", { jobs: [jobOf(1, { test: true })] });
  expect(result).toMatchObject({ deliveries: [{ retryAt: null, notice: null }], health: null });
});

test("the system tenant's failures cause no notices", () => {
  const endpoint = endpointOf({ tenant: { id: SYSTEM_TENANT } });
  const result = resultOf("gone", { endpoint, jobs: [jobOf(1, { step: 9 })] });
  expect([noticeTypes(result), result.disable.notice]).toEqual([[null], null]);
});
