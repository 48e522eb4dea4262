import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { eachStore, startReceiver, startServer } from "../support/harness.js";

eachStore((kind) => {
  test("a published event arrives signed, and its attempt is logged", async () => {
    const [server, receiver] = await Promise.all([startServer(kind), startReceiver()]);
    const endpoint = await server.endpoint(receiver.url);
    const { id } = await server.publish({ data: { total: 7 } });
    const [request] = await receiver.received(1);
    expect(new Webhook(endpoint.secret).verify(request.text, request.headers)).toMatchObject({
      id,
      data: { total: 7 },
    });
    await server.settle();
    expect(await server.deliveries(endpoint)).toMatchObject([
      { event_id: id, status: "delivered", attempt_count: 1, http_status: 200 },
    ]);
  });

  test("a failing delivery follows its schedule to the millisecond, and is then dead", async () => {
    const [server, receiver] = await Promise.all([startServer(kind), startReceiver(500)]);
    const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [5, 7200] } });
    await server.publish();
    await server.settle();
    for (const [made, wait] of [
      [1, 5],
      [2, 7200],
    ]) {
      await server.advance(wait - 0.001);
      expect(receiver.requests).toHaveLength(made);
      await server.advance(0.001);
      expect(receiver.requests).toHaveLength(made + 1);
    }
    const [row] = await server.deliveries(endpoint);
    expect(row).toMatchObject({ status: "dead", attempt_count: 3, next_attempt_at: null });
    const { attempts } = await server.ok("GET", `/v1/tenants/acme/deliveries/${row.id}`);
    expect(attempts).toMatchObject([1, 2, 3].map((number) => ({ number, http_status: 500 })));
  });
});
