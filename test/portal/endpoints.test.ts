import { Webhook } from "standardwebhooks";
import { expect } from "vitest";
import { startReceiver } from "../support/harness.js";
import {
  audit,
  button,
  choose,
  field,
  finish,
  follow,
  HOSTILE,
  inBrowser,
  linkFor,
  rowsOf,
  see,
  startPortal,
  test,
} from "./browser.js";

const FILTER = '{"id": 9007199254740993, "total": {"$gte": 1.10}}';
const secretOn = (page) => page.getByRole("figure").filter({ hasText: "Signing secret" }).locator("code").innerText();

inBrowser("a tenant's endpoints", () => {
  test("an endpoint is added, tested, edited and rotated, and its secret is shown once", async ({ page }) => {
    const [server, receiver] = await Promise.all([startPortal(), startReceiver()]);
    await server.ok("PUT", "/v1/tenants/acme", { name: HOSTILE });
    await server.ok(
      "PUT",
      "/v1/event-types/order.paid",
      `{"description":${JSON.stringify(HOSTILE)},"example":{"total":1.10}}`,
    );
    for (const name of ["order.shipped", "user.created"]) await server.ok("PUT", `/v1/event-types/${name}`);
    await page.context().grantPermissions(["clipboard-read", "clipboard-write"]);
    await page.goto(await linkFor(server));
    await see(page, "No endpoints yet");
    await audit(page, "no-endpoints");

    await button(page, "Add endpoint").click();
    const dialog = page.getByRole("dialog");
    await field(page, "URL").fill("ftp://127.0.0.1/");
    await button(dialog, "Add endpoint").click();
    await see(page, "Choose at least one event type.");
    await field(page, "Description").fill(HOSTILE);
    await page.getByRole("checkbox", { name: "order.paid" }).check();
    await page.getByRole("checkbox", { name: "user.*" }).check();
    await field(page, "Other types or prefixes").fill("refund.*, ");
    await page.getByText("Headers, filter and fields").click();
    for (const [index, name] of ["X-Kept", "X-Dropped"].entries()) {
      await button(page, "Add header").click();
      await field(page, `Header ${index + 1} name`).fill(name);
      await field(page, `Header ${index + 1} value`).fill(`value of ${name}`);
    }
    await field(page, "Fields to send").fill("id\n total \n\n");
    await field(page, "Filter").fill('{}, "status": "paused"');
    await button(dialog, "Add endpoint").click();
    await see(page, "Filter is not valid JSON");
    await field(page, "Filter").fill(FILTER);
    await button(dialog, "Add endpoint").click();
    await page.locator("[name=url][aria-invalid]:focus").waitFor();
    await audit(page, "endpoint-form");
    await field(page, "URL").fill(` ${receiver.url} `);
    await button(dialog, "Add endpoint").click();

    const secret = await secretOn(page);
    await button(page, "Copy signing secret").click();
    await see(page, "Copied");
    expect(await page.evaluate("navigator.clipboard.readText()")).toBe(secret);
    await see(page, 'headers["webhook-signature"]');
    await audit(page, "secret");
    await finish(page, "I have saved it");
    await see(page, FILTER);
    expect(await page.content()).not.toContain(secret);
    expect(await page.getByRole("heading", { level: 1 }).innerText()).toBe(HOSTILE);

    await button(page, "Edit").click();
    expect(await field(page, "Filter").inputValue()).toBe(FILTER);
    await button(page, "Remove header 2").click();
    await page.getByText("Delivery settings").click();
    await field(page, "Requests at once").fill("4");
    await finish(page, "Save");
    const stored = await server.call("GET", "/v1/tenants/acme/endpoints");
    expect(stored.text).toContain(`"filter":${FILTER}`);
    expect(stored.body.data).toMatchObject([
      {
        events: ["order.paid", "user.*", "refund.*"],
        select: ["id", "total"],
        header_names: ["X-Kept"],
        policy: { max_concurrency: 4 },
      },
    ]);

    await button(page, "Send test").click();
    await see(dialog, "A test ignores the endpoint's subscriptions and its filter");
    await field(dialog, "Event").selectOption("order.paid");
    await button(page, "Send").click();
    await see(page, /Delivered: 200 in \d+ ms/);
    const [first] = receiver.requests;
    expect(first.text).toContain('{"total":1.10}');
    expect(first.headers["x-kept"]).toBe("value of X-Kept");
    expect(new Webhook(secret).verify(first.text, first.headers)).toMatchObject({ type: "order.paid" });
    await page.keyboard.press("Escape");

    await choose(page, "Rotate secret");
    await field(page, "The current secret stops signing").selectOption("At once");
    await audit(page, "rotate");
    await button(page, "Rotate").click();
    const rotated = await secretOn(page);
    await finish(page, "I have saved it");
    receiver.answer = 503;
    await button(page, "Send test").click();
    await button(page, "Send").click();
    await see(page, /Failed: 503 in \d+ ms/);
    await audit(page, "test");
    const { text, headers } = receiver.requests[1];
    expect(new Webhook(rotated).verify(text, headers)).toBeTruthy();
    expect(() => new Webhook(secret).verify(text, headers)).toThrow();
    await button(page, "Details").click();
    await see(page, "Attempt 1");
  });

  test("a disabled endpoint says why and how much waits, and is re-enabled, paused, resumed and revoked", async ({
    page,
  }) => {
    const [server, receiver] = await Promise.all([startPortal(), startReceiver(410)]);
    const endpoint = await server.endpoint(receiver.url, { description: "Old CRM" });
    await server.endpoint(`${receiver.url}${"long".repeat(200)}`, { events: ["other"] });
    await server.publish();
    await server.settle();
    await server.publishMany(2);
    await page.goto(await linkFor(server));
    await see(page, "0% succeeded");
    const rows = await rowsOf(page, "Endpoints", 2);
    expect(rows[0]).toContain("Active");
    expect(rows[1]).toMatch(/Old CRM.*Disabled\s+3 waiting/s);
    await audit(page, "endpoints");

    await follow(page, "Old CRM");
    await see(page, "It answered 410 Gone");
    await see(page, "3 deliveries are waiting");
    await audit(page, "disabled");
    receiver.answer = 200;
    await choose(page, "Re-enable");
    await see(page, "Endpoint is active");
    await server.advance(10);
    expect(await server.deliveries(endpoint, "status=delivered")).toHaveLength(3);

    await choose(page, "Pause");
    await see(page, "This endpoint is paused");
    await button(page, "Resume").click();
    await page.getByText("This endpoint is paused").waitFor({ state: "detached" });

    // By keyboard alone: Escape changes nothing, and gives the focus back.
    await button(page, "More actions").press("Enter");
    await page.locator("[role=menuitem]:focus").waitFor();
    await audit(page, "menu");
    await page.keyboard.press("End");
    await page.locator("[role=menuitem]:focus", { hasText: "Revoke" }).press("Enter");
    await see(page, "This cannot be undone");
    await audit(page, "revoke");
    await page.keyboard.press("Escape");
    await page.locator("[aria-label='More actions']:focus").waitFor();
    expect((await server.ok("GET", endpoint.path)).status).toBe("active");

    await choose(page, "Revoke");
    await button(page, "Revoke endpoint").click();
    await see(page, "This endpoint was revoked");
    expect(await button(page, "Edit").count()).toBe(0);
    await follow(page, "All endpoints");
    await rowsOf(page, "Endpoints", 1);
    await field(page, "Show revoked").check();
    expect((await rowsOf(page, "Endpoints", 2))[1]).toContain("Revoked");
  });

  test("a viewer reads everything, and is shown no control that writes", async ({ page }) => {
    const [server, receiver] = await Promise.all([startPortal(), startReceiver(410)]);
    await server.endpoint(receiver.url, { description: "Billing" });
    await server.ok(
      "PUT",
      "/v1/event-types/order.paid",
      '{"schema":{"maximum":9007199254740993},"example":{"total":1.10}}',
    );
    await server.publish();
    await server.settle();
    const schema = { required: ["id"], properties: { id: { type: "string", description: HOSTILE } } };
    await server.ok("PUT", "/v1/event-types/user.created", { schema, enforce: true });
    await page.goto(await linkFor(server, { role: "viewer" }));
    const reading =
      /^(Skip to|Theme|Sign out|Copy |How to verify|Period|Live|order\.paid|user\.created|Close|Show payload|Show request)/;
    const others = async () => {
      const names = await page
        .locator("button")
        .evaluateAll((all) => all.map((each) => each.ariaLabel ?? each.textContent));
      return names.filter((name) => !reading.test(name));
    };
    await see(page, "Read only");
    await rowsOf(page, "Endpoints", 1);
    expect(await others()).toEqual([]);
    await follow(page, "Billing");
    await see(page, "This endpoint was disabled");
    await follow(page, "order.paid");
    await see(page, "It waits while the endpoint is disabled");
    expect(await others()).toEqual([]);
    await page.keyboard.press("Escape");
    await follow(page, "Event catalog");
    await see(page.getByRole("figure", { name: "Example" }), '"total": 1.10');
    await see(page.getByRole("figure", { name: "Request body" }), /"type": "order.paid".*"total": 1.10/s);
    await see(page.getByRole("figure", { name: "Schema" }), '"maximum": 9007199254740993');
    expect(await others()).toEqual([]);
    await button(page, "user.created").click();
    expect((await rowsOf(page, "Fields", 1))[0].split(/\s*[\t\n]\s*/)).toEqual(["id", "string", "required", HOSTILE]);
    await see(page.getByRole("figure", { name: "Request body" }), '"type": "user.created"');
    await see(page.getByRole("figure", { name: "TypeScript type" }), "data: UserCreatedData;");
    await audit(page, "catalog");
  });
});
