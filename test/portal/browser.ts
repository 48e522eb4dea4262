import { once } from "node:events";
import { mkdirSync, readFileSync } from "node:fs";
import { createServer, type IncomingMessage, type RequestListener, request, type ServerResponse } from "node:http";
import { createRequire } from "node:module";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import type axe from "axe-core";
import { type BrowserContext, type CDPSession, chromium, type Locator, type Page } from "playwright-core";
import { test as base, describe, expect, onTestFinished } from "vitest";
import { type Server, type ServerOptions, startServer } from "../support/harness.js";
import { findProgram, needs } from "../support/installed.js";

const AXE_SOURCE = readFileSync(createRequire(import.meta.url).resolve("axe-core/axe.min.js"), "utf8");
const WIDE = { width: 1280, height: 860 };
const PHONE = { width: 375, height: 760 };

/** Markup that would show if any text were taken for HTML. */
export const HOSTILE = `<img src=x onerror="document.title='taken'"><b>bold</b>`;

interface SharedBrowser {
  context: BrowserContext;
  /** Uncaught errors, violations of the Content-Security-Policy and requests to other hosts, in the current test. */
  problems: string[];
}

async function launch(): Promise<SharedBrowser> {
  const browser = await chromium.launch({ executablePath: findProgram("chromium") });
  const context = await browser.newContext({ viewport: WIDE, reducedMotion: "reduce" });
  const problems: string[] = [];
  await context.exposeFunction("reportViolation", (text: string) => problems.push(text));
  await context.addInitScript(
    `addEventListener("securitypolicyviolation", (e) => reportViolation(e.violatedDirective + " " + e.blockedURI))`,
  );
  context.on("weberror", (error) => problems.push(String(error.error().stack)));
  context.on("request", (request) => {
    if (request.url().startsWith("http") && new URL(request.url()).hostname !== "127.0.0.1")
      problems.push(request.url());
  });
  context.setDefaultTimeout(30_000);
  return { context, problems };
}

/** Undoes whatever a test may have changed in the tab. */
async function reset(page: Page) {
  for (const tab of page.context().pages()) if (tab !== page) await tab.close();
  await page.removeAllListeners(undefined, { behavior: "ignoreErrors" });
  await page.unrouteAll();
  await page.context().clearPermissions();
  // A later test's server may get the same port, and so the same storage. A blank or blocked frame has none.
  for (const frame of page.frames())
    await frame.evaluate("try { sessionStorage.clear(); localStorage.clear() } catch {}");
  await devtoolsSessions.get(page)?.detach();
  devtoolsSessions.delete(page);
  await page.goto("about:blank");
}

/**
 * `test` with a `page`. It fails on any uncaught error, violation of the Content-Security-Policy or request to another
 * host.
 *
 * All tests in a worker use one browser and one tab. A new context or tab for each test would take longer than most
 * tests do, because Chromium builds a window, starts a process and compiles axe again. So do not change the context in
 * ways that cannot be undone, as `page.clock` does: use `beforeEachLoad` and `setTimeZone`.
 */
export const test = base.extend<{ browser: SharedBrowser; page: Page }>({
  browser: [
    // biome-ignore lint/correctness/noEmptyPattern: Vitest reads a fixture's dependencies from this pattern
    async ({}, use) => {
      const shared = await launch();
      await use(shared);
      await shared.context.browser()?.close();
    },
    { scope: "worker" },
  ],
  async page({ browser: { context, problems }, task }, use) {
    const page = context.pages()[0] ?? (await context.newPage());
    await use(page);
    // A test that failed may have left the tab in any state, and one that timed out may still be using it.
    await (task.result?.state === "fail" ? Promise.all(context.pages().map((tab) => tab.close())) : reset(page));
    expect(problems.splice(0)).toEqual([]);
  },
});

/** Declares tests that need Chromium, and are skipped without it. */
export function inBrowser(name: string, declare: () => void) {
  describe(name, { ...needs("chromium"), timeout: 180_000 }, declare);
}

const devtoolsSessions = new Map<Page, CDPSession>();

/** What is set through this session lasts until the test ends. */
async function devtools(page: Page) {
  const session = devtoolsSessions.get(page) ?? (await page.context().newCDPSession(page));
  devtoolsSessions.set(page, session);
  return session;
}

/** Runs a script in each document that this test loads from now on, before the document's own scripts. */
export async function beforeEachLoad(page: Page, source: string) {
  const session = await devtools(page);
  await session.send("Page.enable");
  await session.send("Page.addScriptToEvaluateOnNewDocument", { source });
}

export async function setTimeZone(page: Page, timezoneId: string) {
  await (await devtools(page)).send("Emulation.setTimezoneOverride", { timezoneId });
}

/** Another web server on loopback, such as a proxy or a site that embeds the portal. Returns its origin. */
export async function startSite(listener: RequestListener) {
  const site = createServer(listener);
  await once(site.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    site.close();
    site.closeAllConnections();
  });
  return `http://127.0.0.1:${(site.address() as AddressInfo).port}`;
}

/** Passes a request on to `url`, as a reverse proxy does. */
export function forward(incoming: IncomingMessage, response: ServerResponse, url: string) {
  const { method, headers } = incoming;
  const outgoing = request(url, { method, headers }, (answer) =>
    answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
  );
  incoming.pipe(outgoing.on("error", () => response.destroy()));
}

/** The server's clock stands still, so a second's allowance of requests must last the whole test. */
export function startPortal({ settings, ...options }: ServerOptions = {}) {
  const limits = { portal_requests_per_second: 100_000 };
  return startServer("sqlite", { ...options, settings: { limits, ...settings } });
}

export async function linkFor(server: Server, fields = {}, tenant = "acme"): Promise<string> {
  return (await server.ok("POST", `/v1/tenants/${tenant}/portal-tokens`, fields)).url;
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
  // Sent through DevTools directly, because `page.evaluate` is many times slower with a script of this size.
  if (await page.evaluate("typeof axe === 'undefined'"))
    await (await devtools(page)).send("Runtime.evaluate", { expression: `${AXE_SOURCE};0` });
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
