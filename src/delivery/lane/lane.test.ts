import { describe, expect, test } from "vitest";
import {
  capacityOf,
  end,
  endAndRecord,
  endpointOf,
  jobOf,
  load,
  NOW,
  outcomeOf,
  readyLane,
  refill,
  rowOf,
  seqsOf,
  startAll,
  WHOLE_BUDGET,
} from "../../../test/support/lanes.js";
import { DAY_MS } from "../../domain/time.js";
import { PRIORITY } from "../../store/tables.js";
import { Lane } from "./lane.js";

function offer(lane, first, last = first, options = {}) {
  for (let seq = first; seq <= last; seq++) lane.offer(jobOf(seq, options));
}

describe("states", () => {
  test("a new lane loads its endpoint, then its deliveries, and then needs nothing", () => {
    const lane = new Lane(1, capacityOf());
    const seen = [];
    const note = () => seen.push(`${lane.state}: ${lane.need(NOW)}`);
    note();
    lane.beginLoad();
    note();
    lane.finishLoad({ found: "endpoint", endpoint: endpointOf(), saved: { health: null, nextStartAt: null } }, NOW);
    note();
    const request = lane.beginRefill(NOW);
    note();
    lane.chooseRows(request, [], WHOLE_BUDGET, NOW);
    lane.finishRefill([]);
    note();
    expect(seen).toEqual(["unloaded: load", "loading: null", "ready: refill", "refilling: null", "ready: null"]);
  });

  test("a transition that the diagram lacks is refused", () => {
    const lane = new Lane(7, capacityOf());
    expect(() => lane.beginRefill(NOW)).toThrow("Lane 7 cannot go from unloaded to refilling.");
    expect(() => readyLane().beginCancel()).toThrow("from ready to cancelling");
    expect(() => readyLane().finishRefill([])).toThrow("from ready to ready");
  });

  test("a commit during which the endpoint changed hands nothing over, since its events may be erased", () => {
    const lane = readyLane();
    lane.pin();
    lane.endpointChanged();
    load(lane, endpointOf({ version: 2 }));
    refill(lane);
    offer(lane, 1);
    lane.unpin();
    expect([startAll(lane), lane.need(NOW)]).toEqual([[], "refill"]);
    refill(lane);
    offer(lane, 2);
    expect(seqsOf(startAll(lane))).toEqual([2]);
  });

  test("a stale lane starts nothing, and keeps its jobs if the version turns out to be the same", () => {
    const lane = readyLane();
    offer(lane, 1);
    lane.endpointChanged();
    expect([lane.nextClaim(NOW), lane.need(NOW)]).toEqual([null, "load"]);
    lane.beginLoad();
    expect(lane.nextClaim(NOW)).toBeNull();
    lane.finishLoad({ found: "same version" }, NOW);
    expect(seqsOf(startAll(lane))).toEqual([1]);
  });

  test("a change that comes during a load causes another load", () => {
    const lane = readyLane();
    lane.endpointChanged();
    lane.beginLoad();
    lane.endpointChanged();
    lane.finishLoad({ found: "same version" }, NOW);
    expect(lane.need(NOW)).toBe("load");
  });

  test("a new version withdraws unwritten requests, and leaves queued jobs to the store", () => {
    const lane = readyLane();
    offer(lane, 1, 6);
    const [attempt] = startAll(lane);
    expect(lane.stillWants(attempt)).toBe(true);
    load(lane, endpointOf({ version: 2 }));
    expect(lane.stillWants(attempt)).toBe(false);
    expect(refill(lane).request.skip).toEqual([1, 2, 3, 4]);
  });

  test("a revoked endpoint's deliveries are cancelled, and again if that fails or more arrive", () => {
    const lane = readyLane();
    lane.beginLoad();
    lane.finishLoad({ found: "revoked" }, NOW);
    lane.beginCancel();
    lane.failRead();
    expect(lane.need(NOW)).toBe("cancel");
    lane.beginCancel();
    lane.finishCancel();
    expect(lane.need(NOW)).toBeNull();
    offer(lane, 1);
    expect([lane.need(NOW), lane.nextClaim(NOW)]).toEqual(["cancel", null]);
  });

  test("an endpoint that this node cannot use is loaded again later", () => {
    const lane = new Lane(1, capacityOf());
    lane.beginLoad();
    lane.finishLoad({ found: "unusable", retryAt: NOW + 30_000 }, NOW);
    expect([lane.need(NOW), lane.alarmAt(NOW), lane.need(NOW + 30_000)]).toEqual([null, NOW + 30_000, "load"]);
  });

  test("a refill that fails gives its reserved bytes back, and is asked for again", () => {
    const capacity = capacityOf();
    const lane = readyLane({}, capacity);
    lane.wake();
    lane.chooseRows(lane.beginRefill(NOW), [rowOf(1, { size: 1000 })], WHOLE_BUDGET, NOW);
    expect(capacity.bytes).toBe(1512);
    lane.failRead();
    expect([capacity.bytes, lane.need(NOW)]).toEqual([0, "refill"]);
  });
});

describe("deliveries", () => {
  test("one that is handed over during a refill is not loaded twice", () => {
    const lane = readyLane();
    lane.wake();
    const request = lane.beginRefill(NOW);
    lane.chooseRows(request, [rowOf(1)], WHOLE_BUDGET, NOW);
    offer(lane, 1);
    const attempts = startAll(lane);
    endAndRecord(lane, attempts[0]);
    lane.finishRefill([jobOf(1)]);
    expect(seqsOf([...attempts, ...startAll(lane)])).toEqual([1]);
  });

  test("new ones do not pass a backlog in the store", () => {
    const lane = readyLane();
    offer(lane, 1, 9);
    const attempts = startAll(lane);
    offer(lane, 10);
    endAndRecord(lane, attempts[0]);
    expect(refill(lane, [rowOf(9), rowOf(10)]).chosen).toEqual([9, 10]);
  });

  test("live ones go ahead of a bulk replay", () => {
    const lane = readyLane();
    lane.wake();
    refill(lane, [rowOf(1, { priority: PRIORITY.bulk }), rowOf(2, { priority: PRIORITY.bulk })]);
    offer(lane, 3);
    expect(seqsOf(startAll(lane))).toEqual([3, 1, 2]);
  });

  test("another tenant's is never taken", () => {
    const lane = readyLane();
    offer(lane, 1, 1, { tenantKey: 2 });
    expect(startAll(lane)).toEqual([]);
  });

  test("an ordered lane loads the next only when the last is recorded", () => {
    const lane = readyLane({ policy: { ordered: true } });
    offer(lane, 1, 2);
    expect(refill(lane, [rowOf(1)]).request).toMatchObject({ limit: 1, ordered: true });
    end(lane, startAll(lane)[0]);
    expect(lane.need(NOW)).toBeNull();
    lane.recorded(1, null);
    expect(lane.need(NOW)).toBe("refill");
  });

  test("a paused endpoint is sent its tests and nothing else", () => {
    const lane = readyLane({ active: false });
    offer(lane, 1);
    offer(lane, 2, 2, { test: true });
    expect(refill(lane, [rowOf(2, { priority: PRIORITY.test })]).request.limit).toBe(0);
    expect(seqsOf(startAll(lane))).toEqual([2]);
  });

  test("a recorded retry sets the alarm, and is read when that rings", () => {
    const lane = readyLane();
    offer(lane, 1);
    endAndRecord(lane, startAll(lane)[0], outcomeOf("failed"));
    expect([lane.alarmAt(NOW), lane.need(NOW + 4999), lane.need(NOW + 5000)]).toEqual([NOW + 5000, null, "refill"]);
  });

  test("one request may carry several, and counts once for concurrency, rate and health", () => {
    const capacity = capacityOf();
    const lane = readyLane({ maxDeliveries: 3, policy: { rate_per_second: 10 } }, capacity);
    offer(lane, 1, 5);
    const [attempt, ...others] = startAll(lane);
    expect([seqsOf([attempt]), others, capacity.slots, lane.alarmAt(NOW)]).toEqual([[1, 2, 3], [], 1, NOW + 100]);
    const { deliveries } = end(lane, attempt, outcomeOf("failed"));
    expect(deliveries.map((each) => each.eventSeq)).toEqual([1, 2, 3]);
    expect([lane.health.consecutiveFailures, capacity.slots, capacity.bytes]).toEqual([1, 0, 2 * 514]);
  });
});

describe("pacing", () => {
  test("the window starts at 4, grows with each success, and halves on overload", () => {
    const lane = readyLane();
    let next = 1;
    const round = (kind) => {
      for (let n = 0; n < 8; n++) offer(lane, next++);
      const attempts = startAll(lane);
      attempts.forEach((attempt, index) => void endAndRecord(lane, attempt, outcomeOf(index === 0 ? kind : "failed")));
      return attempts.length;
    };
    expect([round("delivered"), round("overloaded"), round("delivered")]).toEqual([4, 5, 3]);
  });

  test("an open breaker frees the queue, and allows one probe after its cooldown", () => {
    const capacity = capacityOf();
    const lane = readyLane({ policy: { breaker: { failures: 1, cooldown_seconds: 30 } } }, capacity);
    offer(lane, 1, 3);
    endAndRecord(lane, lane.startAttempt(NOW), outcomeOf("failed"));
    expect([capacity.bytes, lane.need(NOW + 29_999), lane.alarmAt(NOW)]).toEqual([0, null, NOW + 30_000]);
    expect(refill(lane, [rowOf(2), rowOf(3)], NOW + 30_000).chosen).toEqual([2]);
  });

  test("a request that was never sent spends no attempt, and gives its turn under the rate limit back", () => {
    const lane = readyLane({ policy: { rate_per_second: 1 } });
    offer(lane, 1);
    expect(end(lane, lane.startAttempt(NOW), outcomeOf("aborted"))).toBeNull();
    refill(lane, [rowOf(1)]);
    expect(seqsOf(startAll(lane))).toEqual([1]);
  });

  test("after a timeout, or a claim while it was failing, a lane's claims are not brief", () => {
    const timedOut = readyLane();
    offer(timedOut, 1, 2);
    expect(timedOut.nextClaim(NOW)).toEqual({ first: true, brief: true });
    const attempt = timedOut.startAttempt(NOW);
    expect(timedOut.nextClaim(NOW)).toEqual({ first: false, brief: false });
    end(timedOut, attempt, outcomeOf("timed_out"));
    expect(timedOut.nextClaim(NOW)).toEqual({ first: true, brief: false });

    const claimedAgain = new Lane(1, capacityOf());
    load(claimedAgain, endpointOf(), { health: timedOut.health, nextStartAt: null });
    offer(claimedAgain, 2);
    expect(claimedAgain.nextClaim(NOW)).toEqual({ first: true, brief: false });
  });

  test("waits that a clock set while it ran ahead end sooner once it is set back", () => {
    const lane = readyLane();
    offer(lane, 1);
    endAndRecord(lane, lane.startAttempt(NOW), outcomeOf("overloaded", { retryAfterMs: 10_000 }));
    lane.clockSetBack(NOW - 3_600_000, 3_600_000);
    expect(lane.alarmAt(NOW - 3_600_000)).toBe(NOW - 3_600_000 + 10_000);
  });
});

describe("ownership", () => {
  test("a leaving lane starts nothing, and settles when its attempts are recorded and no commit counts on it", () => {
    const lane = readyLane();
    offer(lane, 1, 2);
    const attempt = lane.startAttempt(NOW);
    expect(lane.pin()).toBe(true);
    lane.leave("node_b");
    expect(lane.startAttempt(NOW)).toBeNull();
    end(lane, attempt);
    lane.unpin();
    expect([lane.settled, lane.pin()]).toEqual([false, false]);
    lane.recorded(1, null);
    expect([lane.settled, lane.toRelease().successor]).toEqual([true, "node_b"]);
  });

  test("a lane that is not trusted is released as due at once, whatever it remembers", () => {
    const lane = readyLane({ active: false });
    expect(lane.toRelease().notBefore).toBe(Infinity);
    lane.distrust();
    expect([lane.ownership, lane.toRelease().notBefore]).toEqual(["leaving", 0]);
  });

  test("a dropped lane gives everything back, and records nothing", () => {
    const capacity = capacityOf();
    const lane = readyLane({}, capacity);
    offer(lane, 1, 6);
    const attempts = startAll(lane);
    lane.drop();
    expect(attempts.map((attempt) => end(lane, attempt))).toEqual([null, null, null, null]);
    expect([capacity.slots, capacity.bytes]).toEqual([0, 0]);
  });
});

test("a new URL resets what is known of the receiver, even if a version in between could not be used", () => {
  const lane = readyLane();
  offer(lane, 1);
  endAndRecord(lane, lane.startAttempt(NOW));
  lane.beginLoad();
  lane.finishLoad({ found: "unusable", retryAt: NOW }, NOW);
  expect(lane.responsiveness).toBe("answering");
  load(lane, endpointOf({ version: 3, url: "https://other.example/" }));
  expect(lane.responsiveness).toBe("unknown");
});

describe("a wait that was set by a clock a day ahead", () => {
  const endpoint = endpointOf({ policy: { breaker: { failures: 2, cooldown_seconds: 60 } } });

  function claimWith(health) {
    const lane = new Lane(1, capacityOf());
    load(lane, endpoint, { health, nextStartAt: null });
    refill(lane);
    return lane;
  }

  test.each([
    ["the breaker's cooldown", { probeAt: NOW + DAY_MS + 60_000 }],
    ["Retry-After", { notBefore: NOW + DAY_MS + 60_000 }],
  ])("%s is corrected once, and the lane is not released until that is stored", (_, wait) => {
    const lane = claimWith({ ...readyLane().health, ...wait });
    lane.clockSetBack(NOW + DAY_MS, DAY_MS, NOW);
    expect(lane.settled).toBe(false);
    const { health } = lane.takeHealthChange();
    expect([lane.takeHealthChange(), lane.settled]).toEqual([null, false]);
    lane.healthStored();
    expect(lane.settled).toBe(true);

    const next = claimWith(health);
    next.clockSetBack(NOW + DAY_MS, DAY_MS, NOW);
    expect([next.takeHealthChange(), next.alarmAt(NOW)]).toEqual([null, NOW + 60_000]);
  });
});

test.each([
  ["failed", "failing_for_seconds"],
  ["sender_outage", null],
])("when failing_for_seconds end after an attempt that ended as %s, the reason to disable is %s", (kind, reason) => {
  const lane = readyLane({ policy: { retry_schedule: [3600], disable_after: { failing_for_seconds: 10 } } });
  for (const [seq, outcome] of [outcomeOf("failed"), outcomeOf(kind)].entries()) {
    lane.offer(jobOf(seq));
    endAndRecord(lane, lane.startAttempt(NOW), outcome);
  }
  expect(lane.disableIfFailedTooLong(NOW + 9999)).toBeNull();
  expect(lane.disableIfFailedTooLong(NOW + 10_000)).toBe(reason);
});
