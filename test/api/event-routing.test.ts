import { expect, test } from "vitest";
import { eachStore, type Server, startReceiver } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";
import { portalToken, T, UNUSED_URL } from "./calls.js";

const sharedServer = shareServer();

/** Paused, so that its deliveries stay pending. */
const endpointWith = (server: Server, fields = {}) => server.endpoint(UNUSED_URL, { status: "paused", ...fields });
const routingOf = (server: Server, { id }, options?) =>
  server.ok("GET", `${T}/events/${id}/routing`, undefined, options);
const reasonsOf = async (server: Server, event) => (await routingOf(server, event)).data.map(({ reason }) => reason);

test("an endpoint from before schema 3 is explained by its times, which a later edit does not blur", async () => {
  const server = await sharedServer("sqlite");
  const edited = await endpointWith(server, { events: ["other"] });
  const untouched = await endpointWith(server, { events: ["other"] });
  server.clock.advance(1000);
  const event = await server.publish();
  await endpointWith(server);
  server.clock.advance(1000);
  await server.ok("PATCH", edited.path, { events: ["another"] });
  await endpointWith(server, { events: ["other"] });
  const unknown = { added_after_seq: null, routing_changed_at: null, routing_changed_after_seq: null };
  await server.db.updateTable("endpoints").set(unknown).execute();

  await server.db.updateTable("endpoints").set({ status: "disabled" }).where("id", "=", untouched.id).execute();
  await server.ok("POST", `${untouched.path}/catch-up`);
  await server.ok("PATCH", untouched.path, { description: "Billing" });
  await server.ok("POST", `${untouched.path}/rotate-secret`);
  expect(await reasonsOf(server, event)).toEqual(["changed_since", "not_subscribed", "added_later", "added_later"]);
});

test("a test ignores the filter and says so, and is a test event to the other endpoints", async () => {
  const server = await sharedServer("sqlite");
  const { url } = await startReceiver();
  const tested = await server.endpoint(url, { filter: { "data.total": 5 } });
  const other = await server.endpoint(url);
  const result = await server.ok("POST", `${tested.path}/test`);
  expect(result).toMatchObject({ status: "delivered", warning: expect.stringContaining("ignores") });
  expect(await reasonsOf(server, { id: result.event_id })).toEqual(["matched", "test_event"]);
  expect(await server.ok("POST", `${other.path}/test`)).not.toHaveProperty("warning");
});

test("a delivery made on request is not called a match, and erasing changes no reason", async () => {
  const server = await sharedServer("sqlite");
  await endpointWith(server);
  const sent = await endpointWith(server, { filter: { n: 2 } });
  await endpointWith(server, { filter: { n: 2 } });
  await endpointWith(server, { events: ["other"] });
  const event = await server.publish();
  await server.ok("POST", `${T}/events/${event.id}/send`, { endpoint_id: sent.id });
  expect(await reasonsOf(server, event)).toEqual(["matched", "sent_later", "filtered", "not_subscribed"]);

  await server.ok("DELETE", `${T}/events/${event.id}/data`);
  expect(await reasonsOf(server, event)).toEqual(["matched", "sent_later", "filtered", "not_subscribed"]);
  const { data } = await routingOf(server, event);
  expect(data[1]).toMatchObject({ delivery_status: "cancelled", detail: expect.not.stringContaining("sent") });
  expect(data[2].detail).toContain("erased");
  const preview = await server.ok("POST", `${T}/endpoints/preview`, { endpoint: {}, event_id: event.id });
  expect(preview).toMatchObject({ matches: false, reason: "erased", request: null });
  expect((await server.ok("GET", `${T}/events?search=null`)).data).toEqual([]);
  expect((await server.ok("GET", `${T}/events?search=${event.id}`)).data[0].erased_at).toEqual(expect.any(String));
});

test("a token for one environment learns nothing of the others", async () => {
  const server = await sharedServer("sqlite");
  const hidden = await endpointWith(server);
  const own = await endpointWith(server, { environment: "staging" });
  const [ofOthers, ofOwn] = [await server.publish(), await server.publish({ environment: "staging" })];
  const token = await portalToken(server, { environment: "staging", role: "viewer" });
  const post = async (route: string, body: object) => await server.call("POST", `${T}/endpoints/${route}`, body, token);

  expect((await routingOf(server, ofOwn, token)).data.map((each) => each.endpoint_id)).toEqual([own.id]);
  expect((await server.call("GET", `${T}/events/${ofOthers.id}/routing`, undefined, token)).status).toBe(404);
  expect((await server.ok("GET", `${T}/events?search=${ofOthers.id}`, undefined, token)).data).toEqual([]);
  expect((await server.ok("GET", `${T}/events?search=n`, undefined, token)).data).toHaveLength(1);
  expect((await post("preview", { endpoint_id: hidden.id, event_id: ofOwn.id })).status).toBe(404);
  expect((await post("preview", { endpoint_id: own.id, event_id: ofOthers.id })).status).toBe(404);
  expect((await post("match-count", { environment: "default" })).status).toBe(403);
  expect((await post("match-count", {})).body).toMatchObject({ examined: 1, matched: 1 });
});

// These come last, so that the shared server changes its store only once.
eachStore((kind) => {
  test("each endpoint has the reason that held at publishing, although all happens in one millisecond", async () => {
    const server = await sharedServer(kind);
    const matched = await endpointWith(server, { filter: { n: 1 } });
    const described = await endpointWith(server, { events: ["invoice.*"] });
    await endpointWith(server, { filter: { n: { $gt: 1 } } });
    await endpointWith(server, { environment: "staging" });
    await endpointWith(server, { profile: "archie" });
    await server.ok("DELETE", (await endpointWith(server)).path);
    const revokedLater = await endpointWith(server, { filter: { n: 2 } });
    const widened = await endpointWith(server, { events: ["invoice.*"] });
    const moved = await endpointWith(server, { filter: { n: 2 } });
    const changedBefore = await endpointWith(server);
    await server.ok("PATCH", changedBefore.path, { filter: { n: 3 } });

    const event = await server.publish();
    await server.ok("PATCH", matched.path, { filter: { n: 2 } });
    await server.ok("PATCH", described.path, { description: "Billing", events: ["invoice.*"] });
    await server.ok("DELETE", revokedLater.path);
    await server.ok("PATCH", widened.path, { events: ["*"] });
    await server.ok("PATCH", moved.path, { environment: "staging" });
    await endpointWith(server, { events: ["invoice.*"] });
    await server.ok("POST", "/v1/import", { rows: [{ tenant: "acme", url: `${UNUSED_URL}/2`, events: ["other"] }] });

    const { data, truncated } = await routingOf(server, event);
    expect(data.map(({ reason, matches_now }) => `${reason}${matches_now ? ", matches now" : ""}`)).toEqual([
      "matched",
      "not_subscribed",
      "filtered",
      "other_environment",
      "type_not_accepted",
      "revoked",
      "filtered",
      "changed_since, matches now",
      "changed_since",
      "filtered",
      "added_later",
      "added_later",
    ]);
    const [delivery] = await server.deliveries(matched);
    expect(data[0]).toMatchObject({ endpoint_id: matched.id, delivery_id: delivery.id, delivery_status: "pending" });
    expect(data[2]).toMatchObject({ delivery_id: null, detail: expect.stringContaining("n is 1") });
    expect(truncated).toBe(false);
  });

  test("only the newest revoked endpoints are listed, and any that got the event", async () => {
    const server = await sharedServer(kind);
    const routed = await endpointWith(server);
    const live = await endpointWith(server, { events: ["other"] });
    const event = await server.publish();
    await server.ok("DELETE", routed.path);
    const { key: _, ...row } = await server.db
      .selectFrom("endpoints")
      .selectAll()
      .where("id", "=", routed.id)
      .executeTakeFirst();
    const copies = Array.from({ length: 60 }, (_, n) => ({ ...row, id: `revoked${n}`, profile: "removed" }));
    await server.db.insertInto("endpoints").values(copies).execute();

    const { data, truncated } = await routingOf(server, event);
    expect(data.map((each) => each.endpoint_id)).toEqual([
      routed.id,
      live.id,
      ...copies.slice(-20).map(({ id }) => id),
    ]);
    expect(data[0]).toMatchObject({ reason: "matched", delivery_status: "cancelled", matches_now: false });
    expect(truncated).toBe(true);
  });
});
