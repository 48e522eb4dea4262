import { Capacity } from "../../src/delivery/capacity.js";
import { conclude } from "../../src/delivery/conclude.js";
import { Lane } from "../../src/delivery/lane/lane.js";
import { applyPolicy, DEFAULT_POLICY } from "../../src/domain/policy.js";
import { loadProfiles } from "../../src/profiles/registry.js";
import { PRIORITY } from "../../src/store/tables.js";

/* Lanes with no server, store or socket. A test plays the loader, the sender and the recorder. */

export const NOW = Date.UTC(2030, 0, 1);
export const WHOLE_BUDGET = { allows: () => true, add() {} };
const standard = loadProfiles({}).get("standard");

export function capacityOf(slots = 4096, bytes = 32 * 1024 * 1024) {
  return new Capacity({ attempts_in_flight: slots, delivery_buffer_bytes: bytes });
}

export function endpointOf({ policy = {}, maxDeliveries = 1, tenantKey = 1, ...rest } = {}) {
  return {
    id: "ep_1",
    version: 1,
    healthEpoch: 1,
    active: true,
    url: "https://receiver.example/",
    tenant: { id: `tenant${tenantKey}`, attributes: "{}" },
    tenantKey,
    profile: standard,
    policy: applyPolicy({ ...DEFAULT_POLICY, jitter: 0 }, policy),
    sender: { maxDeliveries },
    ...rest,
  };
}

export function jobOf(seq, { bytes = 2, test = false, tenantKey = 1, step = 0, bulk = false, createdAt = NOW } = {}) {
  const event = { id: `evt_${seq}`, type: "order.paid", data: Buffer.alloc(bytes), test };
  return { stored: { seq, tenantKey, createdAt, event }, step, attemptCount: step, bulk };
}

export function rowOf(eventSeq, rest = {}) {
  return { endpointKey: 1, eventSeq, priority: PRIORITY.live, dueAt: NOW, step: 0, size: 2, attemptCount: 0, ...rest };
}

export function outcomeOf(kind, rest = {}) {
  const error = kind === "delivered" ? null : { code: kind, message: "It failed." };
  return { kind, httpStatus: null, error, excerpt: null, retryAfterMs: null, ...rest };
}

export function circumstancesAt(now = NOW) {
  return { now, earliest: now, latest: now, freeRetriesSince: 0, random: () => 0.5 };
}

export function load(lane, endpoint, saved = { health: null, nextStartAt: null }) {
  lane.beginLoad();
  lane.finishLoad({ found: "endpoint", endpoint, saved }, NOW);
}

/** Plays one refill, in which the store holds `rows`. Returns the query, and the events that the lane chose. */
export function refill(lane, rows = [], now = NOW) {
  const request = lane.beginRefill(now);
  const chosen = lane.chooseRows(request, rows, WHOLE_BUDGET, now);
  lane.finishRefill(
    chosen.map(({ eventSeq, size, priority, step }) =>
      jobOf(eventSeq, {
        bytes: size,
        step,
        tenantKey: lane.tenantKey,
        test: priority === PRIORITY.test,
        bulk: priority === PRIORITY.bulk,
      }),
    ),
  );
  return { request, chosen: chosen.map((row) => row.eventSeq) };
}

/** A lane that has loaded its endpoint and found nothing in the store. */
export function readyLane(endpoint = {}, capacity = capacityOf(), key = 1) {
  const lane = new Lane(key, capacity);
  load(lane, endpointOf(endpoint));
  refill(lane);
  return lane;
}

export function startAll(lane, now = NOW) {
  const attempts = [];
  for (let attempt = lane.startAttempt(now); attempt; attempt = lane.startAttempt(now)) attempts.push(attempt);
  return attempts;
}

export const seqsOf = (attempts) => attempts.flatMap(({ jobs }) => jobs.map((job) => job.stored.seq));

/** Ends an attempt and applies its result, which is returned. It is not recorded. */
export function end(lane, attempt, outcome = outcomeOf("delivered"), now = NOW) {
  const ended = { attempt, outcome, durationMs: 1 };
  if (!lane.endAttempt(ended, now)) return null;
  const result = conclude(lane, ended, circumstancesAt(now));
  lane.applyResult(ended, result, now);
  return result;
}

export function endAndRecord(lane, attempt, outcome = outcomeOf("delivered"), now = NOW) {
  for (const { eventSeq, retryAt } of end(lane, attempt, outcome, now).deliveries) lane.recorded(eventSeq, retryAt);
  if (lane.takeHealthChange()) lane.healthStored();
}
