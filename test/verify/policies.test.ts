import { expect, test } from "vitest";
import { eachStore, startReceiver } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";

const sharedServer = shareServer();

const [MINUTE, HOUR, DAY] = [60, 3600, 86_400];
const STANDARD = [5, 5 * MINUTE, 30 * MINUTE, 2 * HOUR, 5 * HOUR, 10 * HOUR, 14 * HOUR, 20 * HOUR, DAY];
const LIKE_STANDARD = ["standard", "standard-ed25519", "stripe", "github", "svix"];
const total = (waits) => waits.reduce((sum, wait) => sum + wait, 0);

/** Makes a tenant with one failing endpoint for each profile. The helpers act on all of them at once. */
async function start(kind, profiles) {
  const [server, receiver] = await Promise.all([sharedServer(kind), startReceiver(500)]);
  const endpoints = await Promise.all(
    profiles.map(async (profile) => {
      await server.ok("PUT", `/v1/tenants/${profile}`, { profile });
      return server.endpoint(receiver.url + profile, {}, profile);
    }),
  );
  const all = (value) => profiles.map(() => value);
  const sent = () => profiles.map((profile) => receiver.requests.filter(({ path }) => path === `/${profile}`).length);

  async function publish(count = 1, hanging = 0) {
    const events = profiles.flatMap((tenant) => Array(count).fill({ tenant, type: "orders.update", data: {} }));
    await server.ok("POST", "/v1/events/batch", { events });
    await server.settle(hanging);
  }

  /** The next attempt comes after exactly this wait. */
  async function expectAttemptAfter(seconds) {
    const [made] = sent();
    await server.advance(seconds - 0.001);
    expect(sent()).toEqual(all(made));
    await server.advance(0.001);
    expect(sent()).toEqual(all(made + 1));
  }

  async function playSchedule(waits) {
    await publish();
    for (const wait of waits) await expectAttemptAfter(wait);
    for (const endpoint of endpoints) {
      expect(await server.deliveries(endpoint)).toMatchObject([{ status: "dead", attempt_count: waits.length + 1 }]);
    }
  }

  /** `state` is "active", or the reason why every endpoint is disabled. */
  async function expectState(state) {
    const views = await Promise.all(endpoints.map(({ path }) => server.ok("GET", path)));
    expect(views.map((view) => view.disabled_reason ?? view.status)).toEqual(all(state));
  }

  return { server, receiver, endpoints, sent, publish, expectAttemptAfter, playSchedule, expectState };
}

eachStore((kind) => {
  test("the standard policy makes ten attempts, opens its breaker, and disables after five days", async () => {
    const run = await start(kind, LIKE_STANDARD);
    await run.playSchedule(STANDARD);
    await run.publish();
    await run.expectAttemptAfter(30);
    await run.server.advance(5 * DAY - total(STANDARD) - 30 - 5 * MINUTE);
    await run.expectState("active");
    await run.expectAttemptAfter(5 * MINUTE);
    await run.expectState("failing_for_seconds");
  });

  test("onpack makes ten attempts, has no breaker, and disables after five days", async () => {
    const run = await start(kind, ["onpack"]);
    await run.playSchedule(STANDARD);
    expect(new Set(run.receiver.requests.map(({ headers }) => headers["x-onpack-delivery"]))).toEqual(
      new Set((await run.server.deliveries(run.endpoints[0])).map(({ id }) => id)),
    );
    await run.server.advance(5 * DAY - total(STANDARD) - 5);
    await run.publish();
    await run.expectState("active");
    await run.expectAttemptAfter(5);
    await run.expectState("failing_for_seconds");
  });

  test("arcnm makes eight attempts, and disables at the twentieth failure in a row", async () => {
    const run = await start(kind, ["arcnm"]);
    await run.playSchedule([5, 5 * MINUTE, 30 * MINUTE, 2 * HOUR, 5 * HOUR, 10 * HOUR, DAY]);
    await run.publish(11);
    await run.expectState("active");
    await run.publish();
    expect(run.sent()).toEqual([20]);
    await run.expectState("consecutive_failures");
  });

  test("arcnm disables when more than half of twenty attempts have failed", async () => {
    const run = await start(kind, ["arcnm"]);
    run.receiver.answer = 200;
    await run.publish(10);
    run.receiver.answer = 500;
    await run.publish(10);
    await run.expectState("active");
    await run.publish();
    await run.expectState("failure_rate");
  });

  test("oc is muted when its 24 hours end, and makes the seventh numbered attempt once it is enabled", async () => {
    const run = await start(kind, ["oc"]);
    const waits = [30, 2 * MINUTE, 10 * MINUTE, HOUR, 6 * HOUR];
    await run.publish();
    for (const wait of waits) await run.expectAttemptAfter(wait);
    await run.server.advance(DAY - total(waits) - 0.001);
    await run.expectState("active");
    await run.server.advance(0.001);
    await run.expectState("muted");
    await run.server.ok("PATCH", run.endpoints[0].path, { status: "active" });
    await run.expectAttemptAfter(total(waits));
    expect(await run.server.deliveries(run.endpoints[0])).toMatchObject([{ status: "dead", attempt_count: 7 }]);
    expect(run.receiver.requests.map(({ headers }) => headers["oc-delivery-attempt"]).join("")).toBe("1234567");
    expect(new Set(run.receiver.requests.map(({ text }) => text)).size).toBe(1);
  });

  test("archie makes five attempts, then one every two minutes, and is never disabled", async () => {
    const run = await start(kind, ["archie"]);
    await run.playSchedule([1, 5, 30, 5 * MINUTE]);
    await run.publish(30);
    for (let probe = 0; probe < 2; probe++) await run.expectAttemptAfter(2 * MINUTE);
    for (let day = 0; day < 15; day++) await run.server.advance(DAY);
    // After ten minutes behind the breaker the rest have expired, so nothing is left to probe with.
    const [endpoint] = run.endpoints;
    expect(await run.server.deliveries(endpoint, "status=pending")).toEqual([]);
    expect(await run.server.deliveries(endpoint, "status=dead")).toHaveLength(31);
    await run.expectState("active");
  });

  test("veacon makes one attempt, and disables at the eleventh failure, tests included", async () => {
    const run = await start(kind, ["veacon"]);
    await run.playSchedule([]);
    await run.publish(9);
    await run.expectState("active");
    const sendTest = () => run.server.call("POST", `${run.endpoints[0].path}/test`);
    expect((await sendTest()).body.status).toBe("dead");
    await run.expectState("consecutive_failures");
    expect((await sendTest()).status).toBe(409);
  });

  test.each([
    [LIKE_STANDARD, "gone"],
    [["arcnm", "oc", "archie", "onpack", "veacon"], "active"],
  ])("a 410 leaves %j %s", async (profiles, state) => {
    const run = await start(kind, profiles);
    run.receiver.answer = 410;
    await run.publish();
    await run.expectState(state);
  });
});

test.each([
  [[...LIKE_STANDARD, "oc", "onpack"], 15],
  [["arcnm"], 10],
  [["archie", "veacon"], 5],
])("%j give a receiver %i seconds", async (profiles, seconds) => {
  const { server, receiver, endpoints, publish } = await start("sqlite", profiles);
  const attempts = () => Promise.all(endpoints.map(async (each) => (await server.deliveries(each))[0].attempt_count));
  receiver.answer = "hang";
  await publish(1, profiles.length);
  await receiver.received(profiles.length);
  await server.advance(seconds - 0.001, profiles.length);
  expect(await attempts()).toEqual(profiles.map(() => 0));
  await server.advance(0.001);
  expect(await attempts()).toEqual(profiles.map(() => 1));
});
