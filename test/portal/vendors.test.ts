import { expect } from "vitest";
import { startReceiver } from "../support/harness.js";
import { audit, button, follow, inBrowser, linkFor, see, startPortal, test } from "./browser.js";

inBrowser("a vendor's rules in the portal", () => {
  test("refusing a test with a signature of zeros is called right, and accepting it gets a warning", async ({
    page,
  }) => {
    const [server, receiver] = await Promise.all([startPortal(), startReceiver()]);
    await server.ok("PUT", "/v1/tenants/acme", { profile: "oc" });
    await server.endpoint(receiver.url, { id: "__proto__", description: "Billing" });
    await page.goto(await linkFor(server));
    await follow(page, "Billing");
    await button(page, "Send test").click();
    const dialog = page.getByRole("dialog");
    await see(dialog, "Refusing it is the right answer");
    for (const [answer, verdict, tone] of [
      [200, "it would accept a forged event too", "warn"],
      [404, "Its 404 may have another cause", "bad"],
      [401, "Correctly refused: 401", "good"],
    ] as const) {
      receiver.answer = answer;
      await button(dialog, "Send").click();
      await see(dialog.locator(`.tone-${tone}`), verdict);
    }
    await audit(page, "zero-signed-test");
    await button(dialog, "Details").click();
    await see(dialog, "Attempt 1");
    await see(dialog, "That is the right answer");

    await page.keyboard.press("Escape");
    const log = page.getByRole("table", { name: "Deliveries" });
    await see(log.locator(".tone-good"), "Correctly refused");
    await see(log.locator(".tone-warn"), "Wrongly accepted");
    await see(log.locator(".tone-bad"), "Failed");
    await see(page, "even if it was correctly refused");
  });

  test("a disabled endpoint that holds nothing does not promise to keep events, and says why one is dead", async ({
    page,
  }) => {
    const [server, receiver] = await Promise.all([startPortal(), startReceiver(500)]);
    const policy = { disable_after: { consecutive_failures: 1 } };
    await server.endpoint(receiver.url, { profile: "veacon", description: "Billing", policy });
    for (const type of ["order.paid", "order.late"]) {
      await server.publish({ type });
      await server.settle();
    }
    await page.goto(await linkFor(server));
    await follow(page, "Billing");
    await see(page, "They are dead at once, and can be replayed");
    await see(page, "Nothing while disabled");
    expect(await page.getByText("New events are kept").count()).toBe(0);
    await follow(page, "order.late");
    await see(page.getByRole("dialog"), "It expired while it waited");
  });
});
