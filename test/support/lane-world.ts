import assert from "node:assert/strict";
import { conclude } from "../../src/delivery/conclude.js";
import { Lane } from "../../src/delivery/lane/lane.js";
import { MAX_PEEKED_TESTS } from "../../src/store/peek.js";
import { PRIORITY } from "../../src/store/tables.js";
import { capacityOf, circumstancesAt, endpointOf, jobOf, NOW, outcomeOf, rowOf } from "./lanes.js";

const POLICIES = [{}, { max_concurrency: 1 }, { max_concurrency: 3 }, { rate_per_second: 2 }, { ordered: true }];
const FAILURES = ["failed", "timed_out", "overloaded", "sender_outage", "sender_error", "sender_overloaded", "gone"];
/** This endpoint is ordered in every version, so the order of its requests can be checked. */
const ORDERED_KEY = 1;

/**
 * Real lanes, with a model of the store and of the dispatcher around them. Each `await` of the real code is a task, and
 * tasks run in random order. As in the dispatcher, a lane is asked what it wants only when it has changed or its alarm
 * has rung, so a lane that forgets about work strands it.
 */
export class LaneWorld {
  now = NOW;
  trace = [];
  tasks = [];
  lanes = new Map();
  /** By lane: its answers when it last changed. */
  wishes = new Map();
  /** Attempts that have ended with a failure, and wait for their lane to load its endpoint. */
  unconcluded = [];
  results = [];
  published = [];
  committing = false;
  /** By store row: the lane that has sent it, until the outcome is stored. */
  sentBy = new Map();
  faults = true;
  seq = 0;

  constructor(seed, reached) {
    this.state = Math.imul(seed, 0x9e3779b1) || 1;
    this.reached = reached;
    this.capacity = capacityOf(this.pick([2, 8, 4096]), this.pick([4000, 50_000, 1 << 25]));
    this.endpoints = [1, 2, 3].map((key) => ({
      key,
      tenantKey: 1 + (key % 2),
      maxDeliveries: key === ORDERED_KEY ? 1 : this.pick([1, 1, 3]),
      version: 1,
      healthEpoch: 1,
      status: "active",
      usable: true,
      url: "https://a.example/",
      policy: key === ORDERED_KEY ? { ordered: true } : this.pick(POLICIES),
      saved: { health: null, nextStartAt: null },
      rows: new Map(),
      dueAt: Infinity,
      wakeup: false,
    }));
  }

  random() {
    this.state ^= this.state << 13;
    this.state ^= this.state >>> 17;
    this.state ^= this.state << 5;
    return (this.state >>> 0) / 2 ** 32;
  }

  pick(items) {
    return items[Math.floor(this.random() * items.length)];
  }

  fault(probability) {
    return this.faults && this.random() < probability;
  }

  /** Calls a method of the lane, and notes in which state the call found it. */
  call(lane, method, ...args) {
    this.reached.add(`${method} while ${lane.state}`);
    this.trace.push(`${this.now - NOW} ms: lane ${lane.key} (${lane.state}, ${lane.ownership}) ${method}`);
    return lane[method](...args);
  }

  // The store

  peek({ endpointKey, limit, ordered, skip }) {
    const rows = [...this.endpoints[endpointKey - 1].rows.values()].filter((row) => !skip.includes(row.eventSeq));
    const front = (priority, count) =>
      rows
        .filter((row) => row.priority === priority)
        .sort((a, b) => a.dueAt - b.dueAt)
        .slice(0, count);
    const others = ordered
      ? rows.filter((row) => row.priority !== PRIORITY.test).slice(0, Math.min(limit, 1))
      : [...front(PRIORITY.live, limit), ...front(PRIORITY.bulk, limit)];
    return [...front(PRIORITY.test, MAX_PEEKED_TESTS), ...others].map((row) => ({ ...row }));
  }

  readEndpoint(lane) {
    const { status, usable, saved, version, healthEpoch, url, policy, tenantKey, maxDeliveries } = this.storedOf(lane);
    if (status === "erased") return null;
    if (version === lane.endpoint?.version) return { found: "same version" };
    if (status === "revoked") return { found: "revoked" };
    if (!usable) return { found: "unusable", retryAt: this.now + 30_000 };
    const active = status === "active";
    const endpoint = endpointOf({ version, healthEpoch, url, policy, tenantKey, maxDeliveries, active });
    return { found: "endpoint", endpoint, saved: { ...saved } };
  }

  storedOf(lane) {
    return this.endpoints[lane.key - 1];
  }

  edit(stored, changes) {
    if (stored.status === "revoked" ? changes.status !== "erased" : stored.status === "erased") return;
    Object.assign(stored, changes, { version: stored.version + 1, wakeup: true });
    if (stored.status === "erased") stored.rows.clear();
  }

  // The dispatcher

  changed(lane) {
    if (lane.ownership === "dropped") return;
    if (!lane.awaitsEndpoint(this.now)) {
      for (const each of this.unconcluded) if (each.lane === lane) this.conclude(lane, each.ended);
      this.unconcluded = this.unconcluded.filter((each) => each.lane !== lane);
    }
    lane.disableIfFailedTooLong(this.now);
    const change = lane.takeHealthChange();
    if (change) this.results.push({ lane, deliveries: [], ...change });
    const [need, claim, alarmAt] = [lane.need(this.now), lane.nextClaim(this.now), lane.alarmAt(this.now)];
    this.wishes.set(lane, { need, claim, alarmAt });
  }

  drop(lane) {
    if (lane.ownership === "dropped") return;
    this.call(lane, "drop");
    this.lanes.delete(lane.key);
    this.wishes.delete(lane);
  }

  claim(stored) {
    const lane = this.lanes.get(stored.key) ?? new Lane(stored.key, this.capacity);
    this.lanes.set(stored.key, lane);
    Object.assign(stored, { wakeup: false, dueAt: Infinity });
    if (stored.version !== lane.endpoint?.version) this.call(lane, "endpointChanged");
    lane.wake();
    this.changed(lane);
  }

  release(lane) {
    const { ordered, notBefore, nextStartAt } = this.call(lane, "toRelease");
    const stored = this.storedOf(lane);
    this.drop(lane);
    const rows = this.peek({ endpointKey: lane.key, limit: 1, ordered, skip: [] });
    stored.dueAt = Math.min(
      ...rows.map((row) => (row.priority === PRIORITY.test ? 0 : Math.max(row.dueAt, notBefore))),
    );
    stored.saved.nextStartAt = nextStartAt ?? stored.saved.nextStartAt;
  }

  /** Runs the steps of a read as separate tasks, each with the result of the last. The store may fail at any of them. */
  read(lane, [step, ...rest], input) {
    this.tasks.push(() => {
      if (this.fault(0.05)) this.call(lane, "failRead");
      else if (rest.length > 0) return this.read(lane, rest, step(input));
      else step(input);
      this.changed(lane);
    });
  }

  serve(lane) {
    const need = lane.need(this.now);
    const stored = this.storedOf(lane);
    if (need === "load") {
      this.call(lane, "beginLoad");
      const finish = (result) => (result ? this.call(lane, "finishLoad", result, this.now) : this.drop(lane));
      this.read(lane, [() => this.readEndpoint(lane), finish]);
    } else if (need === "refill") {
      const request = this.call(lane, "beginRefill", this.now);
      const budget = { allows: () => !this.fault(0.1), add() {} };
      this.read(lane, [
        () => this.peek(request),
        (rows) => this.call(lane, "chooseRows", request, rows, budget, this.now),
        (rows) =>
          this.call(
            lane,
            "finishRefill",
            rows.map((row) => this.jobFor(stored, row)),
          ),
      ]);
    } else if (need === "cancel") {
      this.call(lane, "beginCancel");
      this.read(lane, [() => stored.rows.clear(), () => this.call(lane, "finishCancel")]);
    }
    this.changed(lane);
  }

  jobFor({ tenantKey }, { eventSeq, size, priority, step, attemptCount }) {
    const [test, bulk] = [priority === PRIORITY.test, priority === PRIORITY.bulk];
    return { ...jobOf(eventSeq, { bytes: size, test, bulk, step, tenantKey, createdAt: this.now }), attemptCount };
  }

  start(lane) {
    const attempt = this.call(lane, "startAttempt", this.now);
    this.changed(lane);
    if (!attempt) return;
    this.tasks.push(() => {
      let kind = this.fault(0.25) ? this.pick(FAILURES) : "delivered";
      if (!lane.stillWants(attempt)) kind = "aborted";
      else if (kind !== "sender_overloaded") this.receive(lane, attempt);
      const outcome = outcomeOf(kind, { retryAfterMs: kind === "overloaded" ? 2000 : null });
      this.tasks.push(() => this.finish(lane, { attempt, outcome, durationMs: 1 }));
    });
  }

  /** Checks a request as it reaches the receiver. */
  receive(lane, { jobs, test, endpoint }) {
    const { rows, status } = this.storedOf(lane);
    assert(test || endpoint.active, "A paused endpoint was sent a delivery.");
    // The lane hears of a revocation only after it has happened.
    if (status === "revoked" || status === "erased") return;
    for (const { stored, attemptCount } of jobs) {
      const row = rows.get(stored.seq);
      assert(row, `Event ${stored.seq} was sent, and is not pending.`);
      assert(row.dueAt <= this.now && row.attemptCount === attemptCount, `Event ${stored.seq} was sent out of turn.`);
      assert.equal(this.sentBy.get(row)?.ownership ?? "dropped", "dropped", `Event ${stored.seq} was sent twice.`);
      this.sentBy.set(row, lane);
      if (test || lane.key !== ORDERED_KEY) continue;
      const oldest = [...rows.values()].find((each) => each.priority !== PRIORITY.test);
      assert.equal(row, oldest, `Event ${stored.seq} was sent out of order.`);
    }
  }

  finish(lane, ended) {
    if (this.call(lane, "endAttempt", ended, this.now)) {
      if (ended.outcome.error && lane.awaitsEndpoint(this.now)) this.unconcluded.push({ lane, ended });
      else this.conclude(lane, ended);
    }
    this.changed(lane);
  }

  conclude(lane, ended) {
    const result = conclude(lane, ended, circumstancesAt(this.now));
    lane.applyResult(ended, result, this.now);
    this.results.push({ lane, deliveries: result.deliveries, ...lane.takeHealthChange() });
  }

  storeResult({ lane, deliveries, health, disable }) {
    if (lane.ownership === "dropped") return;
    const stored = this.storedOf(lane);
    for (const { eventSeq, retryAt, nextStep, number } of deliveries) {
      const row = stored.rows.get(eventSeq);
      this.sentBy.delete(row);
      if (retryAt === null) stored.rows.delete(eventSeq);
      else if (row) Object.assign(row, { dueAt: retryAt, step: nextStep, attemptCount: number });
    }
    if (health) stored.saved.health = health;
    if (disable?.epoch === stored.healthEpoch) this.edit(stored, { status: "disabled" });
  }

  /** A commit's rows are visible to a refill before the lanes are told of them. */
  commit() {
    const results = this.results.splice(0);
    const events = this.published.splice(0).map(({ stored, priority, size }) => {
      const lane = this.lanes.get(stored.key);
      const row = rowOf(++this.seq, { endpointKey: stored.key, priority, size, dueAt: this.now });
      return { stored, row, lane: priority !== PRIORITY.bulk && lane?.pin() ? lane : null };
    });
    const jobs = events.map(({ stored, row }) => this.jobFor(stored, row));
    const acknowledge = () => {
      // A slow answer gives a refill time to read the same rows.
      if (this.fault(0.75)) return void this.tasks.push(acknowledge);
      for (const { lane, health } of results) if (health) lane.healthStored();
      for (const { lane, deliveries } of results)
        for (const each of deliveries) lane.recorded(each.eventSeq, each.retryAt);
      for (const [index, { lane }] of events.entries()) {
        if (lane && lane.ownership !== "dropped") this.call(lane, "offer", jobs[index]);
      }
      this.committing = false;
      for (const { lane } of [...results, ...events]) {
        lane?.unpin();
        if (lane) this.changed(lane);
      }
    };
    this.committing = true;
    this.tasks.push(() => {
      for (const result of results) this.storeResult(result);
      for (const { stored, row, lane } of events) {
        if (stored.status !== "erased") stored.rows.set(row.eventSeq, row);
        if (!lane || lane.ownership === "dropped") stored.wakeup = true;
      }
      this.tasks.push(acknowledge);
    });
  }

  // Driving it

  /** Does one of the things that the node could do now. Returns false if there are none. */
  work() {
    const moves = this.tasks.map((_, index) => () => this.tasks.splice(index, 1)[0]());
    if (!this.committing && this.results.length + this.published.length > 0) moves.push(() => this.commit());
    for (const stored of this.endpoints) {
      if (stored.wakeup || stored.dueAt <= this.now) moves.push(() => this.claim(stored));
    }
    for (const [lane, { need, claim, alarmAt }] of this.wishes) {
      if (need && (need !== "buffer" || lane.need(this.now) !== "buffer")) moves.push(() => this.serve(lane));
      if (claim && this.capacity.hasSlot(claim, lane.tenantKey)) moves.push(() => this.start(lane));
      if (alarmAt <= this.now) moves.push(() => this.changed(lane));
      if (lane.ownership === "leaving" && lane.settled) moves.push(() => this.release(lane));
    }
    this.pick(moves)?.();
    assert(this.capacity.slots >= 0 && this.capacity.bytes >= 0, "Capacity was given back twice.");
    return moves.length > 0;
  }

  randomStep() {
    if (this.random() < 0.85 && this.work()) return;
    const stored = this.pick(this.endpoints);
    const lane = this.lanes.get(stored.key);
    const dice = this.random();
    if (dice < 0.45) {
      const priority = this.pick([PRIORITY.live, PRIORITY.live, PRIORITY.live, PRIORITY.bulk, PRIORITY.test]);
      const size = this.pick([2, 2, 1000, 20_000]);
      for (let left = this.pick([1, 1, 1, 2, 10]); left > 0; left--) this.published.push({ stored, priority, size });
    } else if (dice < 0.65) {
      this.now += this.pick([1, 300, 5000, 60_000]);
    } else if (dice < 0.85) {
      this.randomEdit(stored);
    } else if (lane) {
      this.disturb(lane);
    }
  }

  randomEdit(stored) {
    if (this.random() < 0.04) this.edit(stored, { status: this.pick(["revoked", "revoked", "revoked", "erased"]) });
    const enabled = { status: "active", usable: true, healthEpoch: stored.healthEpoch + 1 };
    const policy = stored.key === ORDERED_KEY ? stored.policy : this.pick(POLICIES);
    const url = `https://${stored.version}.example/`;
    this.edit(
      stored,
      this.pick([enabled, enabled, enabled, { status: "paused" }, { usable: false }, { policy }, { url }]),
    );
  }

  disturb(lane) {
    const event = this.pick(["endpointChanged", "leave", "distrust", "lose the lease", "idle"]);
    if (event === "lose the lease") {
      this.drop(lane);
      this.storedOf(lane).dueAt = 0;
    } else if (event === "idle") {
      if (lane.idleSince(Infinity, this.now)) this.release(lane);
    } else {
      this.call(lane, event, null);
      this.changed(lane);
    }
  }

  /** Works until nothing is left to do, and moves the clock only to times that a lane or the store has asked for. */
  settle() {
    for (let steps = 0; ; steps++) {
      assert(steps < 100_000, "The lanes never come to rest.");
      if (this.work()) continue;
      const alarms = [...this.wishes.values()].map((wish) => wish.alarmAt);
      const next = Math.min(...alarms, ...this.endpoints.map((stored) => stored.dueAt));
      if (next === Infinity) return;
      this.now = next;
    }
  }

  /** Ends all faults. Only an endpoint that cannot send is edited, since an edit would wake a stranded lane. */
  recover() {
    this.faults = false;
    for (const stored of this.endpoints) stored.usable = true;
    this.settle();
    for (const stored of this.endpoints) {
      if (stored.status !== "active") this.edit(stored, { status: "active", healthEpoch: stored.healthEpoch + 1 });
    }
    this.settle();
    for (const lane of this.lanes.values()) if (lane.idleSince(Infinity, this.now)) this.release(lane);
  }

  leftovers() {
    const { slots, bytes } = this.capacity;
    const pending = this.endpoints.reduce((sum, { rows }) => sum + rows.size, 0);
    // Joining is the only way to see an account, and adds one lane to it.
    const accountedLanes = [0, 1, 2].reduce((sum, tenantKey) => sum + this.capacity.join(tenantKey).lanes - 1, 0);
    return { pending, lanes: this.lanes.size, slots, bytes, accountedLanes };
  }
}
