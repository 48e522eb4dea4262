import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { eachStore, type Server, startReceiver, startServer, until } from "../support/harness.js";

async function announced(server: Server) {
  await server.settle();
  await until(async () => (await server.db.selectFrom("notices").select("seq").execute()).length === 0);
  await server.settle();
}

const startPolling = (kind) => startServer(kind, { settings: { pollSeconds: 0.05 } });

eachStore((kind) => {
  test("the operator hears of a dead delivery, a disabled endpoint and its recovery, signed like any event", async () => {
    const [server, operator, customer] = await Promise.all([startPolling(kind), startReceiver(), startReceiver(410)]);
    const { secret } = await server.endpoint(operator.url, { policy: { ordered: true } }, "_system");
    await server.ok("PUT", "/v1/event-types/delivery.dead", { schema: { type: "string" }, enforce: true });
    const endpoint = await server.endpoint(`${customer.url}?key=hunter2`, { policy: { retry_schedule: [] } });
    const { id } = await server.publish();
    await announced(server);
    customer.answer = 200;
    await server.ok("PATCH", endpoint.path, { status: "active" });
    await server.publishMany(3);
    await announced(server);

    const [dead] = await server.deliveries(endpoint, "status=dead");
    const about = { tenant: "acme", endpoint_id: endpoint.id, url: customer.url };
    expect(operator.requests.map(({ text, headers }) => new Webhook(secret).verify(text, headers))).toMatchObject([
      { type: "delivery.dead", data: { ...about, event_id: id, delivery_id: dead.id, error: dead.error } },
      { type: "endpoint.disabled", data: { ...about, reason: "gone" } },
      { type: "endpoint.recovered", data: about },
    ]);
  });

  test("a failing endpoint of the operator's causes no further events", async () => {
    const [server, failing] = await Promise.all([startPolling(kind), startReceiver(500)]);
    const policy = { retry_schedule: [], disable_after: { consecutive_failures: 1 } };
    const own = await server.endpoint(failing.url, { policy }, "_system");
    await server.endpoint(failing.url, { policy: { retry_schedule: [] } });
    await server.publish();
    await announced(server);
    await announced(server);
    expect(await server.ok("GET", own.path)).toMatchObject({ status: "disabled" });
    expect((await server.ok("GET", "/v1/tenants/_system/events")).data).toMatchObject([{ type: "delivery.dead" }]);
  });

  test("a notice that a crash leaves behind is not announced twice", async () => {
    const [server, operator] = await Promise.all([startPolling(kind), startReceiver()]);
    await server.endpoint(operator.url, {}, "_system");
    const notice = {
      type: "endpoint.recovered",
      tenant: "acme",
      tenantKey: 9,
      endpointId: "ep_1",
      url: "https://a.example/",
      at: 1000,
    };
    for (let round = 0; round < 2; round++) {
      await server.db
        .insertInto("notices")
        .values({ seq: 7, body: JSON.stringify(notice) })
        .execute();
      await announced(server);
    }
    expect(operator.requests).toHaveLength(1);
  });
});
