import type { Page, Route } from "playwright-core";
import { expect } from "vitest";
import { ADMIN_TOKEN } from "../support/harness.js";
import {
  audit,
  beforeEachLoad,
  button,
  choose,
  field,
  finish,
  follow,
  inBrowser,
  linkFor,
  see,
  startPortal,
  startSite,
  test,
} from "./browser.js";

const UNUSED_URL = "http://127.0.0.1:9/";
const CLOCK_A_DAY_AHEAD = "{ const now = Date.now; Date.now = () => now() + 86_400_000 }";
/** A frame that shares nothing with the portal's tabs, as in a browser that partitions or blocks its storage. */
const FRAME_CUT_OFF = `if (self !== top) {
  for (const name of ["localStorage", "sessionStorage", "BroadcastChannel"])
    Object.defineProperty(window, name, { get() { throw new DOMException("Blocked", "SecurityError") } });
}`;

/** Makes the portal read everything again, as it does when the user comes back to its tab. */
const comeBack = (page: Pick<Page, "evaluate">) => page.evaluate("dispatchEvent(new Event('visibilitychange'))");

inBrowser("a link that runs out", () => {
  test("a frame warns, tells the page around it, keeps a form through renewal, and leads back", async ({ page }) => {
    let link = "";
    const site = await startSite(({ url }, response) =>
      response.writeHead(200, { "content-type": "text/html" }).end(
        url === "/settings"
          ? "Back in the product"
          : `<script>told = []; onmessage = ({ data }) => told.push(data.type + " " + data.tenant)</script>
             <iframe width="900" height="700" src="${link}"></iframe>`,
      ),
    );
    const server = await startPortal({ settings: { portal: { frameOrigins: [site] } } });
    await server.ok("PUT", "/v1/tenants/acme");
    const newLink = () => linkFor(server, { next: "/catalog", return_url: `${site}/settings` });
    link = await newLink();
    await beforeEachLoad(page, `${CLOCK_A_DAY_AHEAD};${FRAME_CUT_OFF}`);
    await page.goto(site);
    const frame = page.frames()[1];
    await see(frame, "The catalog is empty");
    const [tab] = await Promise.all([
      page.context().waitForEvent("page"),
      frame.getByRole("link", { name: "Deliveries" }).click({ button: "middle" }),
    ]);
    await see(tab, "No deliveries yet");
    await follow(frame, "Endpoints");
    await button(frame, "Add endpoint").click();
    await field(frame, "URL").fill(UNUSED_URL);
    expect(await frame.getByText("This link expires").count()).toBe(0);

    await server.advance(3600 - 110);
    await comeBack(frame);
    await see(frame.getByRole("dialog"), "This link expires within 2 minutes");
    await server.advance(110);
    await button(frame.getByRole("dialog"), "Add endpoint").click();
    await see(frame, "This link has expired");
    await see(frame, "What you typed comes back");
    await comeBack(tab);
    await see(tab, "This link has expired");
    const targets = [frame, tab].map((each) =>
      each.getByRole("link", { name: "Get a new link" }).getAttribute("target"),
    );
    expect(await Promise.all(targets)).toEqual(["_blank", "_top"]);
    await expect.poll(() => page.evaluate("told")).toEqual(["hookwright:expiring acme", "hookwright:expired acme"]);

    await page.locator("iframe").evaluate((element, src) => element.setAttribute("src", src), await newLink());
    await see(tab, "No deliveries yet");
    await field(frame, "URL").waitFor();
    expect(await field(frame, "URL").inputValue()).toBe(UNUSED_URL);
    await button(frame.getByRole("dialog"), "Add endpoint").click();
    await button(frame, "I have saved it").click();

    await server.ok("DELETE", "/v1/tenants/acme/portal-tokens");
    await comeBack(tab);
    await see(frame, "This link is not valid");
    await follow(frame, "Get a new link");
    await see(page, "Back in the product");
  });

  test("only a token that the server signed can name the way back", async ({ page }) => {
    const server = await startPortal();
    await server.ok("PUT", "/v1/tenants/acme");
    const link = await linkFor(server, { ttl_seconds: 1, return_url: UNUSED_URL });
    await server.advance(2);
    await page.goto(link.replace(/[^.]+$/, "A".repeat(43)));
    await see(page, "This link is not valid");
    expect(await page.getByRole("link").count()).toBe(0);
    await page.goto(link);
    await see(page, "This link has expired");
    expect(await page.getByRole("link", { name: "Get a new link" }).getAttribute("href")).toBe(UNUSED_URL);
  });

  test("a secret stays on screen until the user says that it is saved", async ({ page }) => {
    const server = await startPortal();
    await server.endpoint(UNUSED_URL, { description: "Billing", status: "paused" });
    const shown = page.locator("dialog[open] .secret code");
    await page.goto(await linkFor(server, { ttl_seconds: 60, return_url: UNUSED_URL }));
    await follow(page, "Billing");
    await see(page, "This link expires within 1 minute");
    await choose(page, "Rotate secret");
    await audit(page, "expiring");

    // The answer comes after the user has left the form and its page.
    const held: Route[] = [];
    await page.route("**/rotate-secret", (route) => void held.push(route));
    await button(page, "Rotate").click();
    await expect.poll(() => held.length, { timeout: 30_000 }).toBe(1);
    await page.goBack();
    await page.getByRole("dialog").waitFor({ state: "detached" });
    await held[0].continue();
    const secret = await shown.innerText();
    expect(secret).toMatch(/^whsec_/);

    for (let press = 0; press < 3; press++) await page.keyboard.press("Escape");
    await page.mouse.click(5, 5);
    await page.goForward();
    const warning = page.waitForEvent("dialog").then((dialog) => dialog.dismiss().then(() => dialog.type()));
    await page.evaluate("setTimeout(() => location.reload())");
    expect(await warning).toBe("beforeunload");
    await server.advance(60);
    await comeBack(page);
    await see(page, "This link has expired");
    await page.goto(`${server.url}/portal/#token=${ADMIN_TOKEN}`);
    await see(page, "Operator");
    expect(await shown.innerText()).toBe(secret);
    expect(await page.evaluate("JSON.stringify([localStorage, sessionStorage])")).not.toContain(secret);
    await finish(page, "I have saved it");

    await follow(page, "Keys");
    await button(page, "Create key").click();
    await button(page.getByRole("dialog"), "Create key").click();
    const token = await shown.innerText();
    await page.keyboard.press("Escape");
    await page.goBack();
    await finish(page, "I have saved it");
    expect(await server.ok("GET", "/v1/me", undefined, { token })).toMatchObject({ kind: "api_key" });
  });
});
