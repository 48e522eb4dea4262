import { exec } from "node:child_process";
import { generateKeyPairSync } from "node:crypto";
import { promisify } from "node:util";
import { expect } from "vitest";
import { ADMIN_TOKEN, startReceiver } from "../support/harness.js";
import { needs } from "../support/installed.js";
import { audit, button, field, finish, follow, HOSTILE, inBrowser, rowsOf, see, startPortal, test } from "./browser.js";

const SEARCH = "Search for any id or URL";
const LONG = `${HOSTILE}${"W".repeat(150)}`;

const open = (page, server) => page.goto(`${server.url}/portal/#token=${ADMIN_TOKEN}`);

async function goTo(page, text: string) {
  await field(page, SEARCH).fill(text);
  await page.keyboard.press("Enter");
}

/** Copies the guide's command with its button, and runs it in a shell after the command that sets the token. */
async function paste(page, command: string) {
  const copied = [];
  for (const label of ["once in each terminal", command]) {
    await button(page, `Copy ${label}`).click();
    copied.push(await page.evaluate("navigator.clipboard.readText()"));
  }
  await promisify(exec)(copied.join("\n"), { env: { PATH: process.env.PATH } });
}

inBrowser("the operator's tools", () => {
  test(
    "the first-run guide's commands work when pasted, and it is gone after the first delivery",
    needs("curl"),
    async ({ page }) => {
      let status = 500;
      const [server, receiver] = await Promise.all([startPortal(), startReceiver(() => status)]);
      await page.context().grantPermissions(["clipboard-read", "clipboard-write"]);
      // Coming back to the tab fetches the overview at once, which saves waiting for the next poll.
      async function reach(step: string) {
        await page.evaluate("dispatchEvent(new Event('visibilitychange'))");
        await see(page, step);
      }
      await open(page, server);
      await paste(page, "command that adds a tenant");
      await reach("An endpoint is a URL");
      await field(page, "Your receiver's URL").fill(`${receiver.url}?it's=$HOME`);
      expect(await page.locator("main").innerText()).not.toContain(ADMIN_TOKEN);
      await audit(page, "first-run");
      await paste(page, "command that adds the endpoint");
      await reach("Your product does this");
      await paste(page, "command that publishes an event");
      expect((await receiver.received(1))[0].path).toBe("/?it's=$HOME");
      await server.settle();
      await reach("The receiver has not accepted it yet");
      expect(await page.getByRole("img", { name: "Done" }).count()).toBe(3);

      status = 200;
      await server.advance(10);
      await reach("Your first webhook was delivered");
      await see(page, "About 2 a day");
      await page.reload();
      await see(page, "No endpoint is failing");
      expect(await page.getByText("first webhook").count()).toBe(0);
    },
  );

  test("the search box leads to the thing, and tenants are ranked", async ({ page }) => {
    const [server, receiver] = await Promise.all([startPortal(), startReceiver(500)]);
    await server.ok("PUT", "/v1/tenants/globex", { name: LONG });
    const endpoint = await server.endpoint(`${receiver.url}billing`, { description: "Billing" });
    await server.endpoint(`${receiver.url}${"long/".repeat(40)}`, { status: "paused" }, "globex");
    for (const tenant of ["acme", "globex"]) await server.publish({ id: "order-7" }, tenant);
    await server.publishMany(3, "globex");
    await server.settle();
    const [delivery] = await server.deliveries(endpoint);
    const key = await server.ok("POST", "/v1/api-keys", { name: "Shop", scopes: ["events:write"] });
    await server.ok("POST", "/v1/api-keys", { name: "Other", scopes: ["events:write"] });
    await open(page, server);

    await goTo(page, ` ${receiver.url.replace("//", "//user:secret@")}billing `);
    await page.getByRole("heading", { name: "Billing", exact: true }).waitFor();
    await goTo(page, delivery.id.replace("dlv", "del"));
    await see(page.getByRole("dialog"), delivery.id);
    await page.goBack();
    await goTo(page, key.key);
    await see(page, `Showing only ${key.id}`);
    expect((await rowsOf(page, "API keys", 1))[0]).toContain("Shop");
    await button(page, "Show all").click();
    await rowsOf(page, "API keys", 2);
    await goTo(page, "nothing");
    await see(page, "Nothing has this id");
    await goTo(page, "lo");
    await see(page, "2 results");
    await audit(page, "search");
    await goTo(page, "order-7");
    await see(page, "globex · order-7");
    for (const key of ["ArrowDown", "ArrowDown", "Enter"]) await page.keyboard.press(key);
    await see(page.getByRole("dialog"), "order-7");
    expect(page.url()).toContain("#/tenants/globex/events?event=order-7");

    await page.goto(`${server.url}/portal/#/tenants?by=failures`);
    expect((await rowsOf(page, "Tenants by failures", 1))[0]).toMatch(/^acme\s+1\s+1\s+0%\s+1\s*$/);
    await page.getByRole("radio", { name: "Backlog" }).check();
    expect((await rowsOf(page, "Tenants by backlog", 2))[0]).toMatch(/globex\s+0\s+0\s+–\s+4\s*$/);
    await audit(page, "ranking");
  });

  test("signing keys are rotated, imported and withdrawn, and the audit log says who did what", async ({ page }) => {
    const server = await startPortal();
    const { key } = await server.ok("POST", "/v1/api-keys", { name: LONG, scopes: ["tenants:write"] });
    await server.ok("PUT", "/v1/tenants/acme", {}, { token: key });
    const published = async () => (await server.ok("GET", "/.well-known/jwks.json")).keys.map(({ kid }) => kid);
    const [first] = await published();
    await open(page, server);
    await follow(page, "Signing keys");
    await button(page, "Rotate").click();
    await see(page, "Receivers that have the old public key in their code refuse every request");
    await finish(page, "Rotate key");
    await button(page, "Import").click();
    await field(page, "Private key").fill("false");
    await button(page, "Import key").click();
    await see(page, "Private key is not a JSON object.");
    await audit(page, "import-key");
    const kid = `2026/${"k".repeat(100)}`;
    const jwk = { ...generateKeyPairSync("ed25519").privateKey.export({ format: "jwk" }), kid };
    await field(page, "Private key").fill(JSON.stringify(jwk));
    await finish(page, "Import key");
    expect((await rowsOf(page, "Signing keys", 3))[0]).toMatch(/^2026.*Signing/s);
    await audit(page, "signing-keys");
    await button(page, `Withdraw ${first}`).click();
    await finish(page, "Withdraw key");
    expect(await published()).toEqual([kid, expect.not.stringContaining(first)]);

    for (const actor of ["jo@example.com", undefined]) {
      const { token } = await server.ok("POST", "/v1/tenants/acme/portal-tokens", { actor });
      await server.ok("POST", "/v1/tenants/acme/endpoints", { url: "https://example.com/", events: ["*"] }, { token });
    }
    await follow(page, "Audit log");
    const rows = await rowsOf(page, "Audit log", 9);
    expect(rows[0]).toMatch(/Added an endpoint.*An unnamed user\s+Portal link, as admin\s+acme/s);
    expect(rows[2]).toMatch(/Added an endpoint.*jo@example.com/s);
    expect(rows[4]).toMatch(/Withdrew a signing key.*The operator\s+Admin token/s);
    expect(rows[7]).toContain(`${LONG}\nAPI key`);
    await audit(page, "audit-log");
    await field(page, "Change").selectOption("Endpoints");
    await rowsOf(page, "Audit log", 2);
    await field(page, "Who, or an id").fill("JO@");
    await rowsOf(page, "Audit log", 1);
    await follow(page, "Added an endpoint");
    await see(page.getByRole("dialog"), "https://example.com");
    await audit(page, "audit-entry");
    await page.goBack();
    await page.getByRole("dialog").waitFor({ state: "detached" });

    for (let n = 0; n < 17; n++) await server.ok("PUT", `/v1/tenants/t${n}`);
    await button(page, "Clear filters").click();
    await rowsOf(page, "Audit log", 25);
    await button(page, "Older").click();
    expect((await rowsOf(page, "Audit log", 1))[0]).toContain("Created an API key");
    await follow(page, "Created an API key");
    await page.reload();
    await see(page.getByRole("dialog"), "api_key.created");
  });
});
