import { expect, test } from "vitest";
import { deliveryUuid } from "../../src/domain/delivery-uuid.js";
import { parseDeliveryId } from "../../src/domain/ids.js";
import { createClient } from "../../src/sdk/client/index.js";
import { ADMIN_TOKEN, eachStore, type Server, startServer } from "../support/harness.js";

const PAUSED = { status: "paused" };
/** Few enough that a handful of rows takes several pages. */
const limits = { search_rows: 3 };

const page = (server: Server, q: string, more = {}) =>
  server.call("GET", `/v1/search?${new URLSearchParams({ q, ...more })}`);

/** Every page of a search, each result as "kind tenant id". */
async function find(server: Server, q: string, more = {}) {
  const found: string[] = [];
  for (let cursor = {}; ; ) {
    const { status, body } = await page(server, q, { ...more, ...cursor });
    expect(status, body.detail).toBe(200);
    expect(body.data.length).toBeLessThanOrEqual(more.limit ?? 50);
    found.push(...body.data.map(({ kind, tenant, id }) => `${kind} ${tenant} ${id}`));
    if (body.next_cursor === null) return found;
    cursor = { cursor: body.next_cursor };
  }
}

eachStore((kind) => {
  test("a search finds each kind of id, in the forms in which people meet it", async () => {
    const server = await startServer(kind);
    const endpoint = await server.endpoint("https://example.com/billing-7", { ...PAUSED, id: "billing-7" });
    const headers = { "idempotency-key": 'order 7: "paid"' };
    const event = await server.ok("POST", "/v1/tenants/acme/events", { type: "order.paid", data: {} }, { headers });
    const [delivery] = await server.deliveries(endpoint);
    for (const id of ["FIRST", "inv.7", "paid:7."]) await server.publish({ id });
    const events = [{ tenant: "acme", type: "order.paid", data: {} }];
    const batch = await server.ok(
      "POST",
      "/v1/events/batch",
      { events },
      { headers: { "idempotency-key": "night-1" } },
    );
    const key = await server.ok("POST", "/v1/api-keys", { name: "Shop", scopes: ["events:write"], tenant: "acme" });
    const { kid, public_key } = await server.ok("POST", "/v1/signing-keys");
    const task = await server.ok("POST", `${endpoint.path}/catch-up`, {});
    const uuid = deliveryUuid(parseDeliveryId(delivery.id));
    const portal = "https://example.org/hooks/portal/#";

    const forms = {
      "tenant acme acme": ["acme", "\u200b acme\n"],
      "endpoint acme billing-7": ["billing-7", "POST /billing-7 HTTP/1.1", `${portal}/endpoints/billing-7?status=dead`],
      [`event acme ${event.id}`]: [
        event.id,
        event.id.toUpperCase(),
        `webhook-id: ${event.id}`,
        `"${event.id}",`,
        `"id":"${event.id}"`,
        `'svix-id': '${event.id}',`,
        `webhook-id:${event.id}`,
        `HTTP_X_GITHUB_DELIVERY=${event.id}`,
        `${event.id}.`,
        `${portal}/events?event=${event.id}&tenant=acme`,
        'order 7: "paid"',
      ],
      "event acme FIRST": ["FIRST"],
      "event acme inv.7": ["inv.7", "inv%2E7", "webhook-id: inv%2E7"],
      "event acme paid:7.": ["paid:7."],
      [`event acme ${batch.results[0].id}`]: ["night-1"],
      [`delivery acme ${delivery.id}`]: [
        delivery.id,
        delivery.id.replace("dlv", "del"),
        uuid,
        uuid.toUpperCase(),
        `delivery=${uuid}`,
        `${portal}/events?event=${event.id}&delivery=${delivery.id}`,
        `msg-${delivery.id}-1`,
      ],
      [`task acme ${task.id}`]: [task.id],
      [`api_key acme ${key.id}`]: [key.id, key.hint, key.key],
      [`signing_key null ${kid}`]: [kid, public_key],
    };
    for (const [expected, texts] of Object.entries(forms)) {
      for (const text of texts) expect(await find(server, text), text).toEqual([expected]);
    }
    expect((await page(server, uuid)).body.data).toEqual([
      { kind: "delivery", tenant: "acme", id: delivery.id, endpoint_id: "billing-7", detail: "order.paid" },
    ]);
    for (const text of ["acm", "first", `dlv_${"z".repeat(24)}`, "' or 1=1 --", "😀"]) {
      expect(await find(server, text), text).toEqual([]);
    }
    expect((await page(server, " \n")).body).toMatchObject({ status: 422, errors: [{ path: "q" }] });
    expect((await page(server, "acme", { cursor: "MQ" })).status).toBe(422);

    // This is how a deleted tenant looks until its rows have been erased.
    await server.db.updateTable("tenants").set({ id: null }).where("id", "=", "acme").execute();
    for (const text of ["acme", "billing-7", "example.com", event.id, "night-1", uuid, task.id]) {
      expect(await find(server, text), text).toEqual([]);
    }
  });

  test("a search matches URLs literally, and goes on from where it stopped", async () => {
    const server = await startServer(kind, { settings: { limits } });
    const urls = {
      percent: "https://a.example/100%25?k=it's",
      underscore: "https://b.example/My_Hook",
      dash: "https://user:pw@b.example/my-hook",
      accents: "https://bücher.example/grüße",
    };
    for (const [id, url] of Object.entries(urls)) {
      await server.endpoint(url, { ...PAUSED, id }, `t-${id}`);
      await server.publish({ id: "dash" }, `t-${id}`);
    }
    const searches = {
      "%25": ["percent"],
      "1%5": [],
      y_h: ["underscore"],
      "B.EXAMPLE/my": ["dash", "underscore"],
      " \thttps://other:secret@B.example:443/my-hook#top \n": ["dash"],
      "<https://***:***@b.example/my-hook>": ["dash"],
      "user:pw@b.example/my-hook": ["dash"],
      "https://a.example/100%25?k=it's": ["percent"],
      "bücher.example": ["accents"],
      grüße: ["accents"],
      pw: [],
    };
    for (const [text, ids] of Object.entries(searches)) {
      expect(await find(server, text), text).toEqual(ids.map((id) => `endpoint t-${id} ${id}`));
    }

    const shared = Object.keys(urls).map((id) => `event t-${id} dash`);
    for (const limit of [1, 2, 50]) {
      expect(await find(server, "dash", { limit })).toEqual(["endpoint t-dash dash", ...shared.toReversed()]);
    }
    expect((await page(server, "//a.example")).body).toEqual({ data: [], next_cursor: expect.any(String) });
  });
});

test("the client keeps a URL's credentials, an API key and a portal token out of the request", async () => {
  const asked: (string | null)[] = [];
  const fetch = async (url) => {
    asked.push(new URL(url).searchParams.get("q"));
    return Response.json({ data: [], next_cursor: null });
  };
  const client = createClient({ url: "http://127.0.0.1", token: ADMIN_TOKEN, fetch });
  await client.search({ q: "https://user:p@ss@example.com/a@b" });
  await client.search({ q: `hwk_${"0".repeat(44)}abcd` });
  await client.search({ q: "https://example.com/portal/#token=a.b.c" });
  expect(asked).toEqual(["https://example.com/a@b", "hwk_…abcd", "https://example.com/portal/#"]);
});
