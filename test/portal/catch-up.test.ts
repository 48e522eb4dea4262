import { expect } from "vitest";
import { manualClock } from "../support/clock.js";
import { startReceiver } from "../support/harness.js";
import { audit, button, choose, field, follow, inBrowser, linkFor, rowsOf, see, startPortal, test } from "./browser.js";

const HOUR = 3600;
const PHONE = { width: 375, height: 760 };
const WIDE = { width: 1280, height: 860 };

/** A receiver that has been down for eight hours, with an event each hour. It is back, but has not been tried since. */
async function afterNight(fields = {}) {
  const clock = manualClock(Date.now() - 8 * HOUR * 1000);
  const [server, receiver] = await Promise.all([startPortal({ clock }), startReceiver(503)]);
  const endpoint = await server.endpoint(receiver.url, { description: "Billing", events: ["order.paid"], ...fields });
  for (let hour = 0; hour < 8; hour++) {
    await server.publish({ id: `paid-${hour}` });
    await server.settle();
    await server.advance(HOUR);
  }
  receiver.answer = 200;
  receiver.requests.length = 0;
  return { server, receiver, endpoint };
}

const figure = (page, name) => page.locator(".figures > div", { hasText: name }).locator(".figure").innerText();

inBrowser("how do I catch up", () => {
  test("on a phone, three steps from the first page send all that a night's outage held back", async ({ page }) => {
    const { server, receiver } = await afterNight();
    await page.setViewportSize(PHONE);
    await page.goto(await linkFor(server));
    await see(page, "8 waiting");

    await follow(page, "Billing");
    await button(page, "Catch up").click();
    const dialog = page.getByRole("dialog");
    await see(dialog, "8 events will be sent");
    expect(receiver.requests).toEqual([]);
    await button(dialog, "Catch up").click();

    await see(dialog, "8 of 8 events delivered");
    expect(new Set(receiver.requests.map(({ json }) => json.id)).size).toBe(8);
    await page.setViewportSize(WIDE);
  });

  test("wide, the same steps re-enable an endpoint and send its dead, waiting and missed events", async ({ page }) => {
    const policy = { retry_schedule: [], disable_after: { consecutive_failures: 3 } };
    const { server, receiver, endpoint } = await afterNight({ policy });
    await server.publish({ id: "refund", type: "order.refunded" });
    await server.ok("PATCH", endpoint.path, { events: ["order.*"] });
    receiver.answer = ({ json }) => (json.id === "paid-1" ? 500 : "hang");
    await page.goto(await linkFor(server));
    await see(page, "3 dead");

    await follow(page, "Billing");
    await see(page, "5 deliveries are waiting, and 3 are dead");
    expect([await figure(page, "Waiting now"), await figure(page, "Dead now")]).toEqual(["5", "3"]);
    expect(await page.locator(".notice button").allInnerTexts()).toEqual(["Catch up"]);
    await button(page, "Catch up").click();
    await see(page.getByRole("group"), /Waiting\s+5.*Dead\s+3.*Missed\s+1/s);
    await audit(page, "catch-up");
    await button(page, "Re-enable and catch up").click();

    await see(page, /0 of 9 events delivered/);
    await page.reload();
    await page.getByRole("progressbar", { name: "Catch-up" }).waitFor();
    receiver.answer = ({ json }) => (json.id === "paid-1" ? 500 : 200);
    receiver.release();
    await see(page, "8 of 9 events delivered, 1 failed");
    await button(page, "Show dead deliveries").click();
    expect((await rowsOf(page, "Deliveries", 1))[0]).toContain("paid-1");
    await expect.poll(() => figure(page, "Dead now")).toBe("1");
    await audit(page, "caught-up");
  });

  test("a recovered endpoint still offers it, a paused one waits, and a catch-up can be cancelled", async ({
    page,
  }) => {
    const { server, receiver, endpoint } = await afterNight({ policy: { retry_schedule: [] } });
    await server.publish();
    await server.settle();
    await page.goto(await linkFor(server));
    await follow(page, "Billing");
    await see(page, "The endpoint is not failing now, but 8 deliveries are dead");

    await choose(page, "Pause");
    await see(page, "This endpoint is paused");
    await button(page, "Catch up").click();
    await field(page, "Events from").selectOption("The last hour");
    await see(page, "There is nothing to send");
    await field(page, "Events from").selectOption("All that are kept");
    await see(page, "8 events will be sent");
    await page.getByRole("checkbox", { name: "Resume the endpoint" }).uncheck();
    await button(page.getByRole("dialog"), "Catch up").click();
    await button(page, "Continue in the background").click();
    await see(page, "It waits while the endpoint is paused");
    await button(page, "Cancel catch-up").click();
    await see(page, "The catch-up was cancelled");
    await expect.poll(() => page.evaluate("document.activeElement.tagName")).toBe("H1");
    expect((await server.ok("GET", `${endpoint.path}/tasks`)).data).toMatchObject([{ status: "cancelled" }]);
    expect(receiver.requests).toHaveLength(1);
  });
});
