import { expect } from "vitest";
import { curlCommand } from "../../src/sdk/client/index.js";
import { startReceiver } from "../support/harness.js";
import { audit, button, follow, HOSTILE, inBrowser, linkFor, see, startPortal, test } from "./browser.js";

const SCREENS = [
  { width: 375, height: 760 },
  { width: 1280, height: 860 },
];

inBrowser("what did you send", () => {
  test("is answered in four steps from the first page, wide and on a phone, and says when it is unsure", async ({
    page,
  }) => {
    const answer: [number, Record<string, string>] = [401, { "X-Why": HOSTILE }];
    const [server, receiver] = await Promise.all([startPortal(), startReceiver(answer)]);
    const endpoint = await server.endpoint(receiver.url, { headers: { "X-Key": "custom-secret" } });
    await server.publish({ id: "evt:1", data: { note: HOSTILE } });
    await server.settle();
    const [{ headers, text: body }] = receiver.requests;
    const [{ id }] = await server.deliveries(endpoint);
    const request = await server.ok("GET", `/v1/tenants/acme/deliveries/${id}/attempts/1/request`);
    await page.context().grantPermissions(["clipboard-read", "clipboard-write"]);
    const sheet = page.getByRole("dialog");
    const shown = (name: string | RegExp) => sheet.getByRole("figure", { name }).locator("pre").innerText();

    for (const screen of SCREENS) {
      await page.setViewportSize(screen);
      await page.goto("about:blank");
      await page.goto(await linkFor(server, { next: "/" }));
      await follow(page, "Deliveries");
      await follow(page, "order.paid");
      await button(page, "Show request").click();
      await page.evaluate("navigator.clipboard.writeText('')");
      await button(page, "Copy as curl").click();
      await expect.poll(() => page.evaluate("navigator.clipboard.readText()")).toBe(curlCommand(request));
      await see(sheet, "Exactly what was sent");
      expect(await shown("URL")).toBe(`POST ${receiver.url}`);
      expect(await shown(/^Body/)).toBe(body);
    }
    expect(await shown("Request headers")).toContain(`webhook-signature: ${headers["webhook-signature"]}\n`);
    expect(await shown("Signed text")).toBe(`evt:1.${headers["webhook-timestamp"]}.${body}`);
    expect(await shown("Response headers")).toContain(`x-why: ${HOSTILE}`);
    await see(sheet, "The endpoint's current secret");
    expect(await sheet.innerText()).not.toContain("custom-secret");
    const eventLink = sheet.getByRole("link", { name: "See where it went" });
    expect(await eventLink.getAttribute("href")).toContain("#/events?event=evt%3A1");
    await audit(page, "request");

    await button(page, "Copy link").click();
    await expect.poll(() => page.evaluate("navigator.clipboard.readText()")).toContain(`/deliveries?delivery=${id}`);
    await server.ok("POST", `${endpoint.path}/rotate-secret`);
    await button(page, "Hide request").click();
    await button(page, "Show request").click();
    await see(sheet, "This may differ from what was sent");
    expect(await shown("Request headers")).toContain("webhook-signature: v1,***");

    await server.ok("POST", `${endpoint.path}/test`);
    await page.goBack();
    await page.getByRole("cell", { name: "Failed" }).click();
    await see(sheet, "A test is attempted only once");
  });
});
