import { expect, test } from "vitest";
import { eachStore, startReceiver } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";
import { T } from "./calls.js";

const sharedServer = shareServer();

eachStore((kind) => {
  test("statistics say what is undelivered now: a test adds nothing, and a replay takes away", async () => {
    const [server, receiver] = await Promise.all([sharedServer(kind), startReceiver(500)]);
    const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [60] } });
    const undelivered = async () => (await server.ok("GET", `${endpoint.path}/stats`)).undelivered;
    const nothing = {
      dead: 0,
      dead_capped: false,
      dead_sendable: false,
      retrying: false,
      since: null,
      failed_delivery_id: null,
    };
    await server.ok("POST", `${endpoint.path}/test`, {});
    expect(await undelivered()).toEqual(nothing);

    await server.advance(10);
    const since = new Date(server.clock.now()).toISOString();
    await server.publishMany(2);
    await server.settle();
    const [{ id: failed_delivery_id }] = await server.deliveries(endpoint);
    expect(await undelivered()).toEqual({ ...nothing, retrying: true, since, failed_delivery_id });
    await server.advance(60);
    await server.ok("PATCH", endpoint.path, { status: "paused" });
    await server.publish();
    expect(await undelivered()).toEqual({ ...nothing, dead: 2, dead_sendable: true, since, failed_delivery_id });

    receiver.answer = 200;
    await server.ok("PATCH", endpoint.path, { status: "active" });
    await server.ok("POST", `${endpoint.path}/replay`, {});
    await server.settle();
    expect(await undelivered()).toEqual(nothing);
  });

  test("a dead delivery that is erased or of a former environment is counted, but is not one to catch up on", async () => {
    const [server, receiver] = await Promise.all([sharedServer(kind), startReceiver(500)]);
    const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [] } });
    const undelivered = async () => (await server.ok("GET", `${endpoint.path}/stats`)).undelivered;
    await server.publish({ id: "erased" });
    await server.advance(10);
    const since = new Date(server.clock.now()).toISOString();
    await server.publish();
    await server.settle();
    await server.ok("DELETE", `${T}/events/erased/data`);
    expect(await undelivered()).toMatchObject({ dead: 2, dead_sendable: true, since });
    await server.ok("PATCH", endpoint.path, { environment: "staging" });
    expect(await undelivered()).toMatchObject({ dead: 2, dead_sendable: false, since: null });
  });
});
