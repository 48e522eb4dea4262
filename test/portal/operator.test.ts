import { writeFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { expect, onTestFinished } from "vitest";
import { ADMIN_TOKEN, startReceiver, tempDir, until } from "../support/harness.js";
import { runCli } from "../support/process.js";
import {
  audit,
  button,
  choose,
  field,
  finish,
  follow,
  HOSTILE,
  inBrowser,
  rowsOf,
  see,
  startPortal,
  test,
} from "./browser.js";

const EXAMPLE = '{"id": 9007199254740993, "total": 1.10}';

async function asOperator(page, server, section) {
  await page.goto(`${server.url}/portal/#token=${ADMIN_TOKEN}`);
  await follow(page, section);
}

inBrowser("the operator's portal", () => {
  test("the operator signs in, sees what is failing, and manages tenants and their links", async ({ page }) => {
    const [server, receiver] = await Promise.all([startPortal(), startReceiver(500)]);
    await server.endpoint(receiver.url, { description: HOSTILE });
    await server.publishMany(2);
    await server.settle();
    await page.goto(server.url);
    await field(page, "Admin token").fill("wrong “token”");
    await page.keyboard.press("Enter");
    await see(page, "That token was not accepted");
    await audit(page, "sign-in");
    await field(page, "Admin token").fill(` ${ADMIN_TOKEN} `);
    await page.keyboard.press("Enter");

    expect((await rowsOf(page, "Failing endpoints", 1))[0]).toMatch(/acme\s+2\s.*Failing\s+2 waiting/s);
    await see(page, /Attempts\s*2\s*About/);
    await see(page, /Backlog\s*2/);
    await audit(page, "overview");
    await follow(page, HOSTILE);
    await see(page, "2 attempts in a row have failed");
    await follow(page, "Tenants");

    await button(page, "Add tenant").click();
    await field(page, "Id").fill("acme");
    await field(page, "Name").fill("Globex");
    await field(page, "Profile").selectOption("stripe");
    await button(page.getByRole("dialog"), "Add tenant").click();
    await see(page, "Id is already in use.");
    await audit(page, "tenant-form");
    await field(page, "Id").fill("globex:eu");
    await finish(page, "Add tenant");
    expect(await server.ok("GET", "/v1/tenants/globex:eu")).toMatchObject({ name: "Globex", profile: "stripe" });
    await rowsOf(page, "Tenants", 3);
    await audit(page, "tenants");
    await field(page, "Search tenants").fill("glob");
    await rowsOf(page, "Tenants", 1);
    await follow(page, "Globex");
    await see(page, "No endpoints yet");
    await page.goBack();

    await choose(page, "Create portal link", "Actions for globex:eu");
    await field(page, "Access").selectOption("Read only");
    const link = { actor: "jo", next: "/events", return_url: "https://example.com/settings" };
    for (const [name, value] of Object.entries(link)) await page.locator(`[name=${name}]`).fill(value);
    await button(page, "Create link").click();
    const [, token, next] = (await page.getByText("#token=").innerText()).split(/#token=|&next=/);
    expect(decodeURIComponent(next)).toBe(link.next);
    await audit(page, "portal-link");
    await finish(page, "Done");
    expect(await server.ok("GET", "/v1/me", undefined, { token })).toMatchObject({
      tenant: "globex:eu",
      role: "viewer",
      actor: link.actor,
      return_url: link.return_url,
    });
    await choose(page, "Revoke portal links", "Actions for globex:eu");
    await finish(page, "Revoke links");
    expect((await server.call("GET", "/v1/me", undefined, { token })).status).toBe(401);

    await choose(page, "Delete", "Actions for globex:eu");
    await field(page, "Type globex:eu to confirm").fill("globex");
    await button(page, "Delete tenant").click();
    await see(page, "Type globex:eu exactly.");
    await field(page, "Type globex:eu to confirm").fill("globex:eu");
    await finish(page, "Delete tenant");
    await see(page, "No tenant matches");

    await button(page, "Sign out").click();
    await page.reload();
    await see(page, "Operator sign-in");
  });

  test("the operator manages keys and the catalog, and sends an event with its bytes intact", async ({ page }) => {
    const [server, receiver] = await Promise.all([startPortal(), startReceiver()]);
    await server.endpoint(receiver.url);
    await asOperator(page, server, "Keys");
    await see(page, "No API keys yet");
    await button(page, "Create key").click();
    await field(page, "Name").fill("Shop");
    await field(page, "Tenant").fill("acme");
    await audit(page, "key-form");
    await button(page.getByRole("dialog"), "Create key").click();
    const token = await page.getByRole("figure").locator("code").innerText();
    await finish(page, "I have saved it");
    expect(await server.ok("GET", "/v1/me", undefined, { token })).toMatchObject({
      scopes: ["events:write"],
      tenant: "acme",
    });
    await rowsOf(page, "API keys", 1);
    await audit(page, "keys");
    await button(page, "Revoke Shop").click();
    await finish(page, "Revoke key");
    expect((await server.call("GET", "/v1/me", undefined, { token })).status).toBe(401);

    await follow(page, "Catalog");
    await button(page, "Add event type").click();
    await field(page, "Name").fill("order.paid");
    await field(page, "Example").fill(EXAMPLE);
    await field(page, "Schema").fill('{"required": ["id"]}');
    await audit(page, "type-form");
    await finish(page, "Add event type");
    await button(page, "Edit").click();
    await page.getByLabel("Enforce the schema").check();
    await finish(page, "Save");
    await see(page, "Enforced");
    expect((await server.call("GET", "/v1/event-types/order.paid")).text).toContain(`"example":${EXAMPLE}`);

    await follow(page, "Send");
    await field(page, "Tenant").fill("nobody");
    await field(page, "Event type").fill("order.paid");
    await button(page, "Send event").click();
    await see(page, "No tenant has this id.");
    await field(page, "Tenant").fill("acme");
    await page.route("**/acme/events", (route) => route.fetch().then(() => route.abort()), { times: 1 });
    await button(page, "Send event").click();
    await see(page, "The server could not be reached");
    await button(page, "Send event").click();
    await see(page, "It was published before");
    expect((await server.ok("GET", "/v1/tenants/acme/events")).data).toHaveLength(1);
    await button(page, "Send event").click();
    await see(page, "Accepted for 1 endpoint");
    expect((await receiver.received(2))[1].text).toContain(`"data":${EXAMPLE}`);
    await audit(page, "send");
    await follow(page, "See its deliveries");
    expect((await rowsOf(page, "Deliveries", 1))[0]).toContain("order.paid");

    await follow(page, "Tenants");
    await follow(page, "Catalog");
    await button(page, "Remove").click();
    await finish(page, "Remove");
    await see(page, "The catalog is empty");
    await follow(page, "Sources");
    await see(page, "No sources");
  });

  test("a source shows its state, and its rows that were set aside are retried or discarded", async ({ page }) => {
    const cwd = tempDir();
    const shop = new Sqlite(join(cwd, "shop.db"));
    onTestFinished(() => void shop.close());
    shop.pragma("journal_mode = WAL");
    const sources = { shop: { url: `sqlite:${join(cwd, "shop.db")}` } };
    writeFileSync(join(cwd, "hookwright.yaml"), JSON.stringify({ sources }));
    expect(await runCli(["capture", "install"], { cwd })).toMatchObject({ code: 0 });
    const insert = shop.prepare("INSERT INTO hookwright_outbox (tenant, type, data) VALUES (?, 'order.paid', '{}')");
    for (const tenant of [HOSTILE, "late"]) insert.run(tenant);
    const missing = { url: `sqlite:${join(cwd, "missing.db")}` };
    const server = await startPortal({ settings: { sources: { ...sources, missing } } });
    const setAside = async () => (await server.ok("GET", "/v1/sources/shop/set-aside")).data;
    await until(async () => (await setAside()).length === 2);
    const [late, hostile] = await setAside();

    await asOperator(page, server, "Overview");
    const troubles = await rowsOf(page, "Sources in trouble", 2);
    expect(troubles.toSorted()).toEqual([
      expect.stringMatching(/^missing.*Unreachable$/s),
      expect.stringMatching(/^shop\s+2 rows could not be published.\s+Rows set aside$/),
    ]);
    await audit(page, "source-trouble");
    await follow(page, "missing");
    await see(page, "Showing only missing");
    await field(page, "Search for any id or URL").fill("shop");
    await page.keyboard.press("Enter");
    await see(page, "Showing only shop");
    await button(page, "Show all").click();
    await see(page, "Relaying");
    await see(page, "Unreachable");
    expect((await rowsOf(page, "Rows set aside in shop", 2))[1]).toContain(HOSTILE);
    await audit(page, "sources");
    await server.ok("PUT", "/v1/tenants/late");
    await button(page, `Retry row ${late.id}`).click();
    await until(async () => (await server.ok("GET", "/v1/tenants/late/events")).data.length === 1);
    await button(page, `Discard row ${hostile.id}`).click();
    await finish(page, "Discard");
    expect(await setAside()).toEqual([]);
  });
});
