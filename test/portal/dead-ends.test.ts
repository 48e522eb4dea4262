import { expect } from "vitest";
import { startReceiver } from "../support/harness.js";
import {
  beforeEachLoad,
  button,
  field,
  follow,
  inBrowser,
  linkFor,
  rowsOf,
  see,
  startPortal,
  test,
} from "./browser.js";

const REVERSING = "\u202e";

inBrowser("a customer in trouble", () => {
  test("is led from a held delivery to the cause and to the fix, and a viewer is told whom to ask", async ({
    page,
  }) => {
    const [server, receiver] = await Promise.all([startPortal(), startReceiver(503)]);
    const policy = { breaker: { failures: 1, cooldown_seconds: 600 } };
    const endpoint = await server.endpoint(receiver.url, { description: "Billing", policy });
    await server.publish({ id: "tried", data: { number: "A-1", note: `${REVERSING}abc` } });
    await server.settle();
    await server.publish({ id: "held" });
    await page.goto(await linkFor(server, { next: "/deliveries?event_id=A-1" }));
    const sheet = page.getByRole("dialog");

    await follow(page, "Search the events and their data");
    await rowsOf(page, "Events", 1);
    await follow(page, "order.paid");
    await see(sheet, "is being given time to recover");
    expect(await button(sheet, "Send it now").count()).toBe(0);
    await follow(sheet, "Catch up on its page");
    await see(page, "1 attempt has failed");

    await page.getByRole("cell", { name: "held" }).click();
    await follow(sheet, "See a delivery that failed");
    await button(sheet, "Show request").click();
    const body = sheet.getByRole("figure", { name: /^Body/ }).locator("pre");
    expect(await body.innerText()).toBe(receiver.requests[0].text);
    expect(await body.locator("[data-code='U+202E']").count()).toBe(1);

    await page.goto("about:blank");
    await page.goto(await linkFor(server, { role: "viewer", next: `/endpoints/${endpoint.id}` }));
    await see(page, "ask an admin to catch up");
    await follow(page, "See a delivery that failed");
    await see(sheet, "The endpoint answered 503");
  });

  test("who caught up too early can try again at once", async ({ page }) => {
    const [server, receiver] = await Promise.all([startPortal(), startReceiver(503)]);
    const policy = { max_concurrency: 1, breaker: { failures: 1, cooldown_seconds: 600 } };
    const endpoint = await server.endpoint(receiver.url, { policy });
    await server.publishMany(3);
    await server.settle();
    await server.ok("POST", `${endpoint.path}/catch-up`, {});
    await server.settle();
    receiver.answer = 200;
    await page.goto(await linkFor(server, { next: `/endpoints/${endpoint.id}` }));
    await button(page, "Try now").click();
    await receiver.received(4);
    await server.settle();
    expect((await server.deliveries(endpoint, "status=delivered")).length).toBeGreaterThanOrEqual(2);
  });

  test("sees a log that agrees with the counts at once, and no banner for what can never be sent", async ({ page }) => {
    const [server, receiver] = await Promise.all([startPortal(), startReceiver(500)]);
    const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [] } });
    await server.ok("POST", `${endpoint.path}/test`);
    await server.publish({ id: "private" });
    await server.settle();
    receiver.answer = 200;
    await server.publish();
    await server.settle();
    // Without polling, only a change of view can bring the counts up to date.
    await beforeEachLoad(page, "setInterval = () => 0");
    await page.goto(await linkFor(server, { next: `/endpoints/${endpoint.id}` }));
    await see(page, "1 delivery is dead");
    await rowsOf(page, "Deliveries", 3);

    await server.ok("DELETE", "/v1/tenants/acme/events/private/data");
    await field(page, "Status").selectOption("Dead");
    expect(await rowsOf(page, "Deliveries", 1)).toEqual([expect.stringContaining("private")]);
    await page.getByText("Some events have not arrived").waitFor({ state: "detached" });
  });

  test("finds the one failing endpoint among many, in the list and on a large event", async ({ page }) => {
    const [server, receiver] = await Promise.all([startPortal(), startReceiver(500)]);
    const other = (name: number) => server.endpoint(receiver.url, { description: `Shop ${name}`, events: ["other"] });
    for (let name = 0; name < 11; name++) await other(name);
    await server.endpoint(receiver.url, { description: "Billing" });
    await server.publish({ data: { long: "word ".repeat(20_000), last: "the end" } });
    await server.settle();
    await page.goto(await linkFor(server));
    await page.getByRole("checkbox", { name: "Only failing or disabled (1)" }).check();
    expect(await rowsOf(page, "Endpoints", 1)).toEqual([expect.stringContaining("Billing")]);

    await follow(page, "Events");
    await follow(page, "order.paid");
    const entries = page.getByRole("list", { name: "Endpoints" }).getByRole("listitem");
    expect(await entries.first().innerText()).toContain("Billing");
    expect(await entries.count()).toBe(10);
    await button(page, "Show all 12 endpoints").click();
    expect(await entries.count()).toBe(12);
    await field(page, "Search endpoints").fill("shop 10");
    await expect.poll(() => entries.count()).toBe(1);
    expect(await page.getByText('the end"').count()).toBe(0);
    await button(page, "Show all").click();
    await see(page, 'the end"');
  });
});
