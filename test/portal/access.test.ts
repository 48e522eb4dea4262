import { writeFileSync } from "node:fs";
import type { RequestListener } from "node:http";
import { join } from "node:path";
import { expect } from "vitest";
import { tempDir } from "../support/harness.js";
import {
  audit,
  button,
  follow,
  forward,
  HOSTILE,
  inBrowser,
  linkFor,
  see,
  startPortal,
  startSite,
  test,
} from "./browser.js";

inBrowser("the ways into the portal", () => {
  test("a link's token leaves the address, survives a reload, and ends in a clear page", async ({ page }) => {
    const server = await startPortal();
    await server.ok("PUT", "/v1/tenants/acme");
    await page.goto(await linkFor(server, { ttl_seconds: 60 }));
    await see(page, "No endpoints yet");
    expect(page.url()).toBe(`${server.url}/portal/#/endpoints`);
    await page.reload();
    await see(page, "No endpoints yet");
    await page.goto(`${server.url}/portal/#/endpoints/ep_missing`);
    await see(page, "The endpoint was not found");
    await audit(page, "missing");

    await server.advance(61);
    await follow(page, "Deliveries");
    await see(page, "This link has expired");
    await audit(page, "expired");

    await page.goto(await linkFor(server));
    await see(page, "No deliveries yet");
    await server.ok("DELETE", "/v1/tenants/acme/portal-tokens");
    await page.reload();
    await see(page, "This link is not valid");
  });

  test("behind a prefix it wears the brand, and says when it is loading and when the server is away", async ({
    page,
  }) => {
    const logo = join(tempDir(), "logo.svg");
    writeFileSync(
      logo,
      '<svg xmlns="http://www.w3.org/2000/svg" width="60" height="30"><circle cx="30" cy="15" r="15" fill="orange"/></svg>',
    );
    let upstream = "";
    let gate: Promise<unknown> | undefined;
    let down = false;
    const proxy = await startSite(async (asked, response) => {
      const path = /^\/hooks(\/.*)/.exec(asked.url ?? "")?.[1];
      if (path?.includes("/event-types")) await gate;
      if (!path || down) return void response.writeHead(502).end("<html>Bad Gateway</html>");
      forward(asked, response, upstream + path);
    });
    const portal = { name: `$& ${HOSTILE}`, logo, accent: "#ffd400" };
    const server = await startPortal({ settings: { publicUrl: `${proxy}/hooks`, portal } });
    upstream = server.url;
    await server.ok("PUT", "/v1/tenants/acme");
    await page.goto((await linkFor(server)).replace("/hooks/portal/", "/hooks/"));
    await see(page, "No endpoints yet");
    expect(page.url()).toBe(`${proxy}/hooks/portal/#/endpoints`);
    expect(await page.title()).toBe(`Endpoints · ${portal.name}`);
    expect(await page.locator("header img").evaluate((image) => image.naturalWidth)).toBe(60);
    expect(await button(page, "Add endpoint").evaluate((each) => getComputedStyle(each).backgroundColor)).toBe(
      "rgb(255, 212, 0)",
    );
    await audit(page, "brand");

    let release = () => {};
    gate = new Promise<void>((resolve) => {
      release = resolve;
    });
    await follow(page, "Event catalog");
    await page.getByRole("status", { name: "Loading" }).waitFor();
    down = true;
    release();
    await see(page, "The server answered 502");
    await audit(page, "error");
    down = false;
    await button(page, "Try again").click();
    await see(page, "The catalog is empty");

    await button(page, "Theme").click();
    await page.getByRole("menuitemradio", { name: "Dark" }).click();
    await page.reload();
    await see(page, "The catalog is empty");
    expect(await page.evaluate("getComputedStyle(document.documentElement).colorScheme")).toBe("dark");
  });

  test("only an allowed site can frame it, and that site can set the theme and renew the link", async ({ page }) => {
    let link = "";
    const framing: RequestListener = (_asked, response) =>
      response
        .writeHead(200, { "content-type": "text/html" })
        .end(`<iframe width="900" height="700" src="${link}&theme=dark"></iframe>`);
    const [allowed, other] = await Promise.all([startSite(framing), startSite(framing)]);
    const server = await startPortal({ settings: { portal: { frameOrigins: [allowed] } } });
    const endpoint = await server.endpoint("http://127.0.0.1:9/", { description: "Billing", status: "paused" });
    await server.ok("PUT", "/v1/tenants/globex");
    link = await linkFor(server);

    await page.goto(allowed);
    const frame = page.frameLocator("iframe");
    await follow(frame, "Billing");
    expect(await frame.locator("html").getAttribute("data-theme")).toBe("dark");
    expect(await button(frame, "Sign out").count()).toBe(0);
    // The frame was not granted the Clipboard API.
    await button(frame, "Copy endpoint id").click();
    await frame.getByText("Copied", { exact: true }).waitFor();
    await page.context().grantPermissions(["clipboard-read"], { origin: allowed });
    expect(await page.evaluate("navigator.clipboard.readText()")).toBe(endpoint.id);
    await page
      .locator("iframe")
      .evaluate((element, src) => element.setAttribute("src", src), await linkFor(server, {}, "globex"));
    await see(frame, "No endpoints yet");

    const complaint = page.waitForEvent("console", (message) => message.text().includes("frame-ancestors"));
    await page.goto(other);
    await complaint;
    expect(await page.frameLocator("iframe").locator("#root").count()).toBe(0);
  });
});
