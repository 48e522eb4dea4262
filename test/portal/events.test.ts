import { expect } from "vitest";
import { ADMIN_TOKEN, startReceiver } from "../support/harness.js";
import {
  audit,
  button,
  field,
  finish,
  follow,
  HOSTILE,
  inBrowser,
  linkFor,
  rowsOf,
  see,
  startPortal,
  test,
} from "./browser.js";

const ORDER = { number: "A-1042", total: 40, note: HOSTILE };

/** An order of 40, which one endpoint gets, one filters out and one does not listen to. */
async function shop() {
  const [server, receiver] = await Promise.all([startPortal(), startReceiver()]);
  await server.ok("PUT", "/v1/event-types/order.paid", {});
  await server.endpoint(`${receiver.url}all`, { description: "Warehouse" });
  const billing = await server.endpoint(`${receiver.url}billing`, {
    description: "Billing",
    filter: { "data.total": { $gte: 10 } },
  });
  const crm = await server.endpoint(`${receiver.url}crm`, { description: HOSTILE, events: ["order.payed"] });
  await server.publish({ id: "order:1042", data: ORDER });
  await server.publish({ id: "order:1043", data: { number: "A-1043", total: 5 } });
  await server.settle();
  return { server, receiver, billing, crm };
}

const entryOf = (page, name: string) => page.getByRole("listitem").filter({ hasText: name });

inBrowser("the events screen", () => {
  test.for([
    ["a wide screen", { width: 1280, height: 860 }],
    ["a phone", { width: 375, height: 760 }],
  ] as const)("on %s, four steps find an event, say why it was not sent, and send it", async ([, size], { page }) => {
    const { server, receiver } = await shop();
    const before = page.viewportSize();
    await page.setViewportSize(size);
    await page.goto(await linkFor(server));

    await follow(page, "Events");
    await field(page, "Search ids and data").fill("a-1042");
    await rowsOf(page, "Events", 1);
    await follow(page, "order.paid");
    await see(entryOf(page, "Warehouse"), "Delivered");
    await see(entryOf(page, "Billing"), "Not sent");
    await see(entryOf(page, "Billing"), "data.total");
    await see(page.getByRole("figure", { name: "Event data" }), "A-1042");
    await button(entryOf(page, "Billing"), "Send it now").click();

    const sent = (await receiver.received(3)).at(-1);
    expect([sent.path, sent.json.data]).toEqual(["/billing", ORDER]);
    await entryOf(page, "Billing").getByRole("link", { name: "See the delivery" }).waitFor();
    await page.setViewportSize(before);
  });

  test("a long history is searched a stretch at a time", async ({ page }) => {
    const server = await startPortal({ settings: { limits: { portal_requests_per_second: 100, search_events: 1 } } });
    await server.ok("PUT", "/v1/tenants/acme");
    await server.publish({ id: "oldest", data: ORDER });
    await server.publishMany(10);
    await page.goto(await linkFor(server, { next: "/events?search=A-1042" }));
    await button(page, "Search older events").click();
    expect(await rowsOf(page, "Events", 1)).toEqual([expect.stringContaining("oldest")]);
    await field(page, "Event type").fill("order.lost");
    await button(page, "Search older events").click();
    await see(page, "There are no older matches");
    await button(page, "Clear filters").click();
    await rowsOf(page, "Events", 11);
    await audit(page, "events");
  });

  test("a viewer only reads, and the operator erases a payload after confirming", async ({ page }) => {
    const { server } = await shop();
    await page.goto(await linkFor(server, { role: "viewer" }));
    await follow(page, "Events");
    await page.getByRole("cell", { name: "order:1042" }).click();
    await see(entryOf(page, "Billing"), "Not sent");
    expect(await page.getByText(/Send it now|Change its|Erase payload/).count()).toBe(0);
    await follow(page, "See the delivery");
    await see(page, "Attempt 1");
    await page.goBack();
    await page.getByText("Attempt 1").waitFor({ state: "detached" });

    await page.goto(`${server.url}/portal/#token=${ADMIN_TOKEN}`);
    await page.getByRole("heading", { name: "Overview" }).waitFor();
    await page.goto(`${server.url}/portal/#/tenants/acme/events?event=order:1042`);
    await see(page, "Send it now");
    await audit(page, "event");
    await button(page, "Erase payload").click();
    expect((await server.ok("GET", "/v1/tenants/acme/events/order:1042")).data).toEqual(ORDER);
    await button(page, "Erase for good").click();
    await see(page, "This payload was erased");
    expect(await page.getByText(/A-1042|Send it now|Erase payload/).count()).toBe(0);
    await finish(page, "Close");
    await see(page.getByRole("table"), "Erased");
  });

  test("a filter and a subscription that match nothing are flagged, and mended in one click", async ({ page }) => {
    const { server, billing, crm } = await shop();
    await page.goto(await linkFor(server));
    await follow(page, "Events");
    await page.getByRole("cell", { name: "order:1042" }).click();
    await follow(page, "Change its filter");
    const dialog = page.getByRole("dialog");
    await see(dialog, "The filter matches 0 of 2 recent events.");
    await see(page.locator("main > .notice"), "Did you mean total?");
    expect(await page.evaluate("document.activeElement.name")).toBe("filter");
    await audit(page, "filter-editor");
    await button(dialog, "Use total").click();
    await see(dialog, "The filter matches 1 of 2 recent events.");

    // While the answer for a new filter is held back, the old one must not be shown.
    const held = new Promise<() => Promise<void>>((resolve) => {
      void page.route("**/match-count", (route) => resolve(() => route.continue()), { times: 1 });
    });
    await field(dialog, "Filter").fill('{"total": {"$gte": 1}}');
    const release = await held;
    expect(await dialog.getByText("The filter matches").count()).toBe(0);
    await release();
    await see(dialog, "The filter matches 2 of 2 recent events.");
    await finish(page, "Save");
    expect((await server.ok("GET", billing.path)).filter).toEqual({ total: { $gte: 1 } });
    await page.getByText("Its filter may be wrong").waitFor({ state: "detached" });

    await page.goto(`${server.url}/portal/#/endpoints/${crm.id}`);
    await see(page, "order.payed matches no event type in the catalog. Did you mean order.paid?");
    await follow(page, "Change its events");
    await button(dialog, "Use order.paid").click();
    await finish(page, "Save");
    expect((await server.ok("GET", crm.path)).events).toEqual(["order.paid"]);
  });
});
