import type { Page } from "playwright-core";
import { expect } from "vitest";
import { ADMIN_TOKEN, startReceiver } from "../support/harness.js";
import { button, field, follow, inBrowser, linkFor, see, startPortal, startSite, test } from "./browser.js";

const sheetOn = (page: Page) => page.locator("dialog.sheet");
const lastingStorage = (page: Page) => page.evaluate<string>("JSON.stringify(localStorage)");

/** Loads an address as a new tab does: with nothing in its session storage. A real tab for each costs much more. */
async function openAfresh(tab: Page, url: string) {
  await tab.evaluate("sessionStorage.clear()");
  await tab.goto("about:blank");
  await tab.goto(url);
}

async function serverWithDelivery(settings = {}) {
  const [server, receiver] = await Promise.all([startPortal({ settings }), startReceiver()]);
  await server.endpoint(receiver.url, { description: "Billing" });
  await server.ok("PUT", "/v1/tenants/globex");
  await server.publishMany(1);
  await server.settle();
  const [{ id }] = (await server.ok("GET", "/v1/tenants/acme/deliveries")).data;
  return { server, id, shared: `${server.url}/portal/#/deliveries?delivery=${id}&tenant=acme` };
}

inBrowser("the portal's addresses", () => {
  test("a sheet follows Back and Forward, and its address leads to it through a new link", async ({ page }) => {
    const product = await startSite(async (_asked, response) =>
      response.writeHead(302, { location: await linkFor(server, { next: "/catalog" }) }).end(),
    );
    const { server, id, shared } = await serverWithDelivery({ portal: { returnUrl: product } });
    await page.goto(await linkFor(server, { next: "/deliveries" }));
    const row = page.locator(".row-link");
    await row.click();
    await page.context().grantPermissions(["clipboard-read", "clipboard-write"]);
    await button(page, "Copy link").click();
    await see(page, "Copied");
    expect(await page.evaluate("navigator.clipboard.readText()")).toBe(shared);
    await page.goBack();
    await sheetOn(page).waitFor({ state: "detached" });
    await page.goForward();
    await see(sheetOn(page), id);
    const entries = await page.evaluate("history.length");
    await page.keyboard.press("Escape");
    await row.click();
    await button(page, "Close").click();
    await page.waitForURL(/#\/deliveries$/);
    expect(await page.evaluate("history.length")).toBe(entries);

    await openAfresh(page, `${shared}&return_url=http://127.0.0.1:9/`);
    await see(page, "This page needs a link");
    expect(await page.locator("input").count()).toBe(0);
    expect(await page.getByRole("link").getAttribute("href")).toBe(product);
    await follow(page, "Get a new link");
    await see(sheetOn(page), id);
    await button(page, "Close").click();
    await sheetOn(page).waitFor({ state: "detached" });
    await row.waitFor();
  });

  test("a new tab joins the session that its address means, and no other", async ({ page }) => {
    const { server, id, shared } = await serverWithDelivery();
    const portal = `${server.url}/portal/`;
    const link = await linkFor(server);
    await page.goto(link);
    await see(page, "Billing");
    const other = await page.context().newPage();
    await other.goto(await linkFor(server, {}, "globex"));
    await see(other, "No endpoints yet");
    const [tab] = await Promise.all([
      page.context().waitForEvent("page"),
      page.getByRole("link", { name: "Billing" }).click({ button: "middle" }),
    ]);
    await tab.getByRole("heading", { name: "Billing" }).waitFor();

    await openAfresh(tab, `${portal}#/endpoints`);
    await see(tab, "Choose an account");
    await button(tab, "Continue as globex").click();
    await see(tab, "No endpoints yet");
    await tab.goto(`${portal}#/endpoints?tenant=initech`);
    await see(tab, "This page belongs to another account");

    await other.goto(`${portal}#token=${ADMIN_TOKEN}`);
    await see(other, "Operator");
    await tab.goto(shared);
    await see(sheetOn(tab), id);
    expect(tab.url()).toBe(`${portal}#/deliveries?delivery=${id}`);
    const stored = await lastingStorage(tab);
    for (const token of [ADMIN_TOKEN, link.split("#token=")[1]]) expect(stored).not.toContain(token);

    await button(page, "Sign out").click();
    await see(tab, "You have signed out");
    await tab.reload();
    await see(tab, "This page needs a link");
    await button(tab, "Sign in as the operator").click();
    await field(tab, "Admin token").fill(ADMIN_TOKEN);
    await button(tab, "Sign in").click();
    await see(sheetOn(tab), id);
    expect(tab.url()).toBe(`${portal}#/tenants/acme/deliveries?delivery=${id}`);
    await button(other, "Sign out").click();
    await field(tab, "Admin token").waitFor();
  });

  test("the admin token and API keys reach a middle-clicked tab, but no script that asks", async ({ page }) => {
    const server = await startPortal();
    const portal = `${server.url}/portal/`;
    await server.ok("PUT", "/v1/tenants/acme");
    const key = await server.ok("POST", "/v1/api-keys", { name: "Shop", scopes: ["webhooks:read"], tenant: "acme" });
    const spy = await page.context().newPage();
    await spy.goto(`${server.url}/.well-known/jwks.json`);
    await spy.evaluate(`heard = ""; channel = new BroadcastChannel("hookwright:/portal/");
      channel.onmessage = ({ data }) => { heard += JSON.stringify(data) }`);
    async function enterAndAsk(url: string, text: string) {
      await page.goto(url);
      await see(page, text);
      await spy.evaluate("channel.postMessage({ type: 'ask', withOperator: true })");
    }

    // A customer may be sent any of these, and so may the operator.
    for (const fragment of ["/tenants/acme/deliveries", "/deliveries/", "token%3Dabc"]) {
      await page.goto("about:blank");
      await page.goto(`${portal}#${fragment}`);
      await see(page, "This page needs a link");
    }

    await enterAndAsk(`${portal}#token=${ADMIN_TOKEN}`, "Throughput");
    const [tab] = await Promise.all([
      page.context().waitForEvent("page"),
      page.getByRole("link", { name: "Audit log" }).click({ button: "middle" }),
    ]);
    await see(tab, "Created an API key");
    expect(await tab.evaluate("opener")).toBeNull();
    await openAfresh(tab, `${portal}#/tenants/acme/events`);
    await field(tab, "Admin token").waitFor();
    await tab.close();

    await enterAndAsk(`${portal}#token=${key.key}&next=/endpoints`, "No endpoints yet");
    await server.ok("DELETE", `/v1/api-keys/${key.id}`);
    await follow(page, "Deliveries");
    await see(page, "no longer accepted");
    await enterAndAsk(`${portal}#token=${ADMIN_TOKEN}x`, "This link is not valid");
    // A tab's messages arrive in order, so all have come once this link's offer has.
    await enterAndAsk(await linkFor(server, { next: "/endpoints" }), "No endpoints yet");
    await expect.poll(() => spy.evaluate("heard"), { timeout: 30_000 }).toContain('"offer"');
    for (const secret of [ADMIN_TOKEN, key.key]) expect(await spy.evaluate("heard")).not.toContain(secret);
  });

  test("two frames of one page keep their own tenants", async ({ page }) => {
    let frames = "";
    const site = await startSite((_asked, response) =>
      response.writeHead(200, { "content-type": "text/html" }).end(frames),
    );
    const server = await startPortal({ settings: { portal: { frameOrigins: [site] } } });
    const tenants = ["acme", "globex"];
    for (const tenant of tenants) {
      await server.ok("PUT", `/v1/tenants/${tenant}`);
      frames += `<iframe width="600" src="${await linkFor(server, {}, tenant)}"></iframe>`;
    }
    await page.goto(site);
    for (const [index, tenant] of tenants.entries()) {
      const frame = page.frames()[index + 1];
      await see(frame, "No endpoints yet");
      await Promise.all([frame.waitForNavigation(), frame.evaluate("setTimeout(() => location.reload())")]);
      expect(await frame.locator(".owner").innerText()).toBe(tenant);
    }
  });
});
