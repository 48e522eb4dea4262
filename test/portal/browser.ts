import { existsSync, mkdirSync } from "node:fs";
import { delimiter, join } from "node:path";
import axe from "axe-core";
import { type Browser, type BrowserContextOptions, chromium, type Locator, type Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { type Server, type ServerOptions, startServer } from "../support/harness.js";

const COMMANDS = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"];
const HOW = "Install Chromium (on Debian: apt-get install chromium), or set CHROMIUM_PATH to a Chromium or Chrome.";
const WIDE = { width: 1280, height: 860 };
const PHONE = { width: 375, height: 760 };

/** Markup that would show if any text were taken for HTML. */
export const HOSTILE = `<img src=x onerror="document.title='taken'"><b>bold</b>`;

function findBrowser() {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const onPath = COMMANDS.flatMap((name) => folders.map((folder) => join(folder, name)));
  return process.env.CHROMIUM_PATH || onPath.find(existsSync);
}

let browser: Browser;

/** Declares tests that need the browser. Without one they are skipped aloud, or fail under REQUIRE_BROWSER=1. */
export function inBrowser(name: string, declare: () => void) {
  const executablePath = findBrowser();
  if (!executablePath) {
    test(name, ({ skip }) => {
      if (process.env.REQUIRE_BROWSER === "1") throw new Error(`No browser was found. ${HOW}`);
      process.stderr.write(`Skipped the browser tests of ${name}: no browser was found. ${HOW}\n`);
      skip(HOW);
    });
    return;
  }
  describe(name, { timeout: 180_000 }, () => {
    beforeAll(async () => {
      browser = await chromium.launch({ executablePath });
    });
    afterAll(() => browser?.close());
    declare();
  });
}

/** The server's clock stands still, so a second's allowance of requests must last the whole test. */
export function startPortal({ settings, ...options }: ServerOptions = {}) {
  const limits = { portal_requests_per_second: 100_000 };
  return startServer("sqlite", { ...options, settings: { limits, ...settings } });
}

export async function linkFor(server: Server, fields = {}, tenant = "acme"): Promise<string> {
  return (await server.ok("POST", `/v1/tenants/${tenant}/portal-tokens`, fields)).url;
}

/** A new tab. Its test fails on any uncaught error, breach of the Content-Security-Policy or request elsewhere. */
export async function newTab(options: BrowserContextOptions = {}) {
  const context = await browser.newContext({ viewport: WIDE, reducedMotion: "reduce", ...options });
  const faults: string[] = [];
  await context.exposeFunction("reportBreach", (text: string) => faults.push(text));
  await context.addInitScript(
    `addEventListener("securitypolicyviolation", (e) => reportBreach(e.violatedDirective + " " + e.blockedURI))`,
  );
  context.on("weberror", (error) => faults.push(String(error.error().stack)));
  context.on("request", (request) => {
    if (request.url().startsWith("http") && new URL(request.url()).hostname !== "127.0.0.1") faults.push(request.url());
  });
  onTestFinished(async () => {
    await context.close();
    expect(faults).toEqual([]);
  });
  context.setDefaultTimeout(30_000);
  return context.newPage();
}

export async function open(url: string, options?: BrowserContextOptions) {
  const page = await newTab(options);
  await page.goto(url);
  return page;
}

type Scope = Pick<Locator, "getByRole" | "getByText" | "getByLabel">;

export const button = (scope: Scope, name: string) => scope.getByRole("button", { name, exact: true });
export const field = (scope: Scope, name: string) => scope.getByLabel(name, { exact: true });
export const follow = (scope: Scope, name: string) => scope.getByRole("link", { name, exact: true }).click();
export const see = (scope: Scope, text: string | RegExp) =>
  scope.getByText(text).filter({ visible: true }).first().waitFor();

/** Presses a button of the dialog, and waits for the dialog to close. */
export async function finish(page: Page, name: string) {
  await button(page.getByRole("dialog"), name).click();
  await page.getByRole("dialog").waitFor({ state: "detached" });
}

export async function choose(page: Page, item: string, menu = "More actions") {
  await button(page, menu).click();
  await page.getByRole("menuitem", { name: item, exact: true }).click();
}

/** Waits for a table to hold that many rows, and gives their text. */
export async function rowsOf(page: Page, table: string, count: number) {
  const rows = page.getByRole("table", { name: table }).locator("tbody tr");
  await expect.poll(() => rows.count(), { timeout: 30_000 }).toBe(count);
  return rows.allInnerTexts();
}

async function violations(page: Page, options: axe.RunOptions) {
  if (await page.evaluate("typeof axe === 'undefined'")) await page.evaluate(axe.source);
  const run = `axe.run(${JSON.stringify({ ...options, preload: false, resultTypes: ["violations"] })})`;
  const found = await page.evaluate<axe.Result[]>(`${run}.then((results) => results.violations)`);
  return found.flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.html} ${node.failureSummary}`));
}

/**
 * Checks the screen as it stands: every axe rule in light, contrast again in dark, no markup from users' text, and no
 * sideways scrolling on a phone. With PORTAL_SCREENSHOTS set to a folder, it saves a picture of each.
 */
export async function audit(page: Page, screen: string) {
  const folder = process.env.PORTAL_SCREENSHOTS;
  if (folder) mkdirSync(folder, { recursive: true });
  const picture = (kind: string) => folder && page.screenshot({ path: join(folder, `${kind}-${screen}.png`) });
  await page.getByRole("status", { name: "Loading" }).first().waitFor({ state: "detached" });
  expect(await violations(page, {}), `${screen}, light`).toEqual([]);
  expect(await page.locator("b, img[src=x]").count(), `${screen}, markup`).toBe(0);
  await picture("light");
  await page.emulateMedia({ colorScheme: "dark" });
  expect(await violations(page, { runOnly: ["color-contrast", "link-in-text-block"] }), `${screen}, dark`).toEqual([]);
  await picture("dark");
  await page.emulateMedia({ colorScheme: "light" });
  await page.setViewportSize(PHONE);
  const overflowing = `[...document.querySelectorAll("html, .card, .dialog-body")]
    .filter((box) => box.scrollWidth > box.clientWidth).map((box) => box.className || box.tagName)`;
  await expect.poll(() => page.evaluate(overflowing), { message: `${screen}, phone`, timeout: 5000 }).toEqual([]);
  await picture("phone");
  await page.setViewportSize(WIDE);
}
