import { expect } from "vitest";
import { ROWS_PER_SLICE } from "../../src/services/reading/slices.js";
import { manualClock } from "../support/clock.js";
import { startReceiver } from "../support/harness.js";
import {
  audit,
  beforeEachLoad,
  button,
  choose,
  field,
  follow,
  HOSTILE,
  inBrowser,
  linkFor,
  rowsOf,
  see,
  setTimeZone,
  startPortal,
  test,
} from "./browser.js";

const DATA = '{"z":9007199254740993,  "2":1.10,"1":1e3,\n"html":"<b>\\u00e9</b>","data":{"filter":-0}}';
/** Adds `runIntervals(ms)` to the page, which at once runs each live `setInterval` whose period is at most `ms`. */
const MANUAL_INTERVALS = `{
  const { setInterval: start, clearInterval: stop } = window;
  const live = new Map();
  window.setInterval = (run, ms) => {
    const id = start(run, ms);
    live.set(id, { run, ms });
    return id;
  };
  window.clearInterval = (id) => (live.delete(id), stop(id));
  window.runIntervals = (upTo) => [...live.values()].forEach(({ run, ms }) => ms <= upTo && run());
}`;
const HOUR_MS = 3_600_000;

inBrowser("the delivery log", () => {
  test("a delivery shows its attempts, cause and coming retries, and its payload only when asked", async ({ page }) => {
    const [server, receiver] = await Promise.all([startPortal(), startReceiver("hang")]);
    const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [600, 7200] } });
    await server.ok("POST", "/v1/tenants/acme/events", `{"id":"evt:1","type":"order.paid","data":${DATA}}`);
    (await receiver.received(1))[0].response.writeHead(500).end(HOSTILE);
    await server.settle();
    await beforeEachLoad(page, `Date.now = () => ${server.clock.now()}`);
    await page.goto(await linkFor(server));
    const asked: string[] = [];
    page.on("request", (request) => asked.push(request.url()));
    await follow(page, "Deliveries");
    await page.getByRole("cell", { name: "Retrying" }).click();

    const sheet = page.getByRole("dialog");
    await see(sheet, "The endpoint answered 500");
    expect(await sheet.getByRole("figure", { name: "Response 1" }).locator("pre").textContent()).toBe(HOSTILE);
    await see(sheet, /Attempt 2\s*in 10 minutes/);
    await see(sheet, /Attempt 3\s*in 2 hours/);
    expect(asked.filter((url) => url.includes("/events/"))).toEqual([]);
    await button(page, "Show payload").click();
    const payload = sheet.getByRole("figure", { name: "Event data" }).locator("pre");
    expect(await payload.textContent()).toBe(DATA);
    await field(page, "Indented").check();
    expect(await payload.textContent()).toContain('{\n  "z": 9007199254740993,\n  "2": 1.10,\n');
    await audit(page, "delivery");

    receiver.answer = 200;
    await button(page, "Replay").click();
    await see(sheet, "Replay queued");
    await server.settle();
    await page.reload();
    await see(sheet, "Delivered");
    expect(await sheet.locator("summary").allInnerTexts()).toEqual([
      expect.stringMatching(/Attempt 2\s+200/),
      expect.stringMatching(/Attempt 1\s+500/),
    ]);
    expect(await server.deliveries(endpoint)).toMatchObject([{ event_id: "evt:1", status: "delivered" }]);
  });

  test("the log is live, pages, and finds a match behind pages that come back empty", async ({ page }) => {
    const [server, receiver] = await Promise.all([startPortal(), startReceiver()]);
    await server.endpoint(receiver.url, { status: "paused" });
    await beforeEachLoad(page, MANUAL_INTERVALS);
    await page.goto(await linkFor(server));
    await follow(page, "Deliveries");
    await see(page, "No deliveries yet");
    await server.publish({ id: "oldest", type: "rare.type" });
    await page.evaluate("runIntervals(3000)");
    expect((await rowsOf(page, "Deliveries", 1))[0]).toContain("oldest");

    await server.publishMany(ROWS_PER_SLICE + 1);
    await server.publish({ id: "from-the-top-26" });
    await server.publishMany(25);
    const bare = await server.ok("GET", "/v1/tenants/acme/deliveries?event_type=rare.type");
    expect(bare).toEqual({ data: [], next_cursor: expect.any(String) });
    await field(page, "Event type").fill("rare.type");
    await page.waitForURL(/event_type=rare/);
    expect((await rowsOf(page, "Deliveries", 1))[0]).toContain("oldest");

    await button(page, "Clear filters").click();
    await rowsOf(page, "Deliveries", 25);
    await button(page, "Older").click();
    await see(page.locator("tbody tr").first(), "from-the-top-26");
    await field(page, "Event id").fill(" oldest ");
    expect((await rowsOf(page, "Deliveries", 1))[0]).toContain("rare.type");
    await button(page, "Period").click();
    await audit(page, "log");
    await field(page, "Before").fill("2001-01-01T00:00");
    await see(page, "No delivery matches");
    await field(page, "Before").fill("");
    await rowsOf(page, "Deliveries", 1);
    await field(page, "Status").selectOption("Dead");
    await see(page, "No delivery matches");
  });

  test("the chart reads out each hour, and dead deliveries are caught up since a time in the user's zone", async ({
    page,
  }) => {
    const thisHour = Math.floor(Date.now() / HOUR_MS) * HOUR_MS;
    const clock = manualClock(thisHour - 3 * HOUR_MS);
    const [server, receiver] = await Promise.all([startPortal({ clock }), startReceiver(500)]);
    const endpoint = await server.endpoint(receiver.url, { description: "Billing", policy: { retry_schedule: [] } });
    await server.publish({ id: "too-old" });
    await server.settle();
    await server.advance(3 * 3600);
    await server.publishMany(2);
    await server.settle();
    receiver.answer = 200;
    await server.publish();
    await server.settle();

    await setTimeZone(page, "Asia/Tokyo");
    await page.goto(await linkFor(server));
    await follow(page, "Billing");
    await see(page, "25% of attempts");
    const chart = page.getByRole("slider");
    expect(await chart.getAttribute("aria-valuetext")).toMatch(/1 succeeded, 2 failed, 0 ms on average/);
    for (let step = 0; step < 3; step++) await chart.press("ArrowLeft");
    await see(page, "0 succeeded, 1 failed");
    await audit(page, "endpoint");

    await choose(page, "Catch up");
    await field(page, "Events from").selectOption("typed");
    await field(page, "Since").fill(new Date(thisHour + (9 - 1) * HOUR_MS).toISOString().slice(0, 16));
    await see(page, "2 events will be sent");
    await audit(page, "catch-up-period");
    await button(page.getByRole("dialog"), "Catch up").click();
    await see(page, "2 of 2 events delivered");
    await server.settle();
    expect(await server.deliveries(endpoint, "status=dead")).toMatchObject([{ event_id: "too-old" }]);
  });
});
