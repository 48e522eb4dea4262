import { expect, test } from "vitest";
import { deliveryLog } from "../../src/cli/remote/delivery-log.js";
import { watchDeliveries } from "../../src/cli/remote/watch-deliveries.js";
import { createClient } from "../../src/sdk/client/index.js";
import { manualClock } from "../support/clock.js";
import { ADMIN_TOKEN, eachStore, startReceiver, startServer, until } from "../support/harness.js";
import { cliFixture, jsonLines } from "./setup.js";

const startWithCli = cliFixture();

eachStore((kind) => {
  test("a watch sees a burst, a late commit, and the replay of an old delivery, each once", async () => {
    const server = await startServer(kind);
    const receiver = await startReceiver(500);
    const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [] } });
    await server.publish({ id: "old" });
    const old = await until(async () => (await server.deliveries(endpoint, "status=dead"))[0]);
    receiver.answer = 200;
    const { deliveries } = createClient({ url: server.url, token: ADMIN_TOKEN });
    const log = { list: deliveries.list.bind(null, "acme"), get: deliveries.get.bind(null, "acme") };
    const watch = watchDeliveries(log, { newest: old, shown: [] }, server.clock.now);
    async function changes(seconds = 0) {
      await until(async () => (await server.deliveries(endpoint, "status=pending")).length === 0);
      await server.advance(seconds);
      return (await watch.changes()).map(({ event_id, status }) => `${event_id} ${status}`);
    }
    expect(await changes(600)).toEqual([]);

    await server.publishMany(450);
    expect(new Set(await changes()).size).toBe(450);
    server.clock.advance(-5000);
    await server.publish({ id: "late" });
    expect(await changes(600)).toEqual(["late delivered"]);
    expect(await changes(600)).toEqual([]);

    await deliveries.replay("acme", old.id);
    expect(await changes()).toEqual(["old delivered"]);
    expect(await changes()).toEqual([]);
  });

  test("a watch sees an old delivery that is replayed and delivered between two polls", async () => {
    const server = await startServer(kind, { clock: manualClock(Date.now() - 3_600_000) });
    const endpoint = await server.endpoint((await startReceiver()).url);
    async function sent(seconds: number) {
      await until(async () => (await server.deliveries(endpoint, "status=pending")).length === 0);
      await server.advance(seconds);
    }
    await server.publish({ id: "old" });
    const [old] = await server.deliveries(endpoint);
    await sent(600);
    const before = new Date(server.clock.now() - 1000).toISOString();
    await server.publishMany(200);
    await sent(1);
    const client = createClient({ url: server.url, token: ADMIN_TOKEN });
    const [newest] = await server.deliveries(endpoint);
    const watch = watchDeliveries(deliveryLog(client, "acme", {}), { newest, shown: [] }, server.clock.now);
    async function changes() {
      await sent(10);
      return (await watch.changes()).map(({ event_id, attempt_count }) => `${event_id} ${attempt_count}`);
    }
    expect(await changes()).toEqual([]);
    await client.deliveries.replay("acme", old.id);
    expect([await changes(), await changes(), await changes()]).toEqual([["old 2"], [], []]);
    await client.endpoints.replay("acme", endpoint.id, { status: "delivered", until: before });
    expect([await changes(), await changes()]).toEqual([["old 3"], []]);
  });
});

test("--follow prints a delivery again as its status changes, also after the replay command", async () => {
  const { server, run, spawn } = await startWithCli();
  const receiver = await startReceiver(500);
  const endpoint = await server.endpoint(receiver.url, { status: "paused", policy: { retry_schedule: [] } });
  await server.publish();
  const following = spawn(["deliveries", "acme", "--follow", "--json"]);
  await following.printed(/"pending"/);
  await server.ok("PATCH", endpoint.path, { status: "active" });
  await following.printed(/"dead"/);
  receiver.answer = 200;
  expect((await run(["replay", "acme", "--endpoint", endpoint.id])).stdout).toBe("Queued 1 delivery.\n");
  await following.printed(/"delivered".*\n/);
  following.child.kill("SIGINT");

  const { code, stdout } = await following.exited;
  expect(code).toBe(0);
  const states = jsonLines(stdout).map((each) => `${each.status} ${each.attempt_count}`);
  // A poll may fall between the replay and its attempt.
  expect(states.filter((state) => state !== "pending 1")).toEqual(["pending 0", "dead 1", "delivered 2"]);
  const { id } = jsonLines(stdout)[0];
  const [shown, replayed] = await Promise.all([
    run(["deliveries", "acme", id]),
    run(["replay", "acme", "dlv_wrong", id]),
  ]);
  expect(shown.stdout).toMatch(/^2 .* HTTP 200/m);
  expect(replayed).toMatchObject({ code: 1, stdout: "Queued 1 delivery.\n" });
});
