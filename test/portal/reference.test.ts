import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { ADMIN_TOKEN, startReceiver, startServer } from "../support/harness.js";
import { button, forward, inBrowser, see, startPortal, startSite, test } from "./browser.js";

const DATA = '{"id": 9007199254740993, "total": 1.10}';

test("/docs needs no credential, and its policy allows no other origin and no inline script but its own", async () => {
  const server = await startServer("sqlite");
  const get = (path, headers = {}) => server.call("GET", path, undefined, { token: null, headers });
  const page = await get("/docs");
  expect(page.status).toBe(200);
  const policy = page.headers["content-security-policy"];
  expect(policy).toMatch(/^default-src 'none'; script-src 'self' 'sha256-[^' ]+'; .*frame-ancestors 'none'$/);
  expect(policy).toContain("connect-src 'self';");
  expect(policy).not.toMatch(/https?:|\*/);
  expect((await get("/docs/")).headers.location).toBe("../docs");

  const bundle = await get("/docs/rapidoc.js", { "accept-encoding": "gzip" });
  expect(bundle.headers).toMatchObject({ "content-encoding": "gzip", "cache-control": "no-cache" });
  expect((await get("/docs/rapidoc.js", { "if-none-match": bundle.headers.etag })).status).toBe(304);
  expect(readFileSync("dist/reference/THIRD-PARTY-LICENSES.txt", "utf8")).toContain("Permission is hereby granted");
});

inBrowser("the API reference", () => {
  test("behind a prefix it lists every operation and publishes an event, and asks no other origin", async ({
    page,
  }) => {
    const [server, receiver] = await Promise.all([startPortal(), startReceiver()]);
    await server.endpoint(receiver.url);
    const proxy = await startSite((incoming, response) => {
      const path = /^\/hooks(\/.*)/.exec(incoming.url ?? "")?.[1];
      if (path) forward(incoming, response, server.url + path);
      else response.writeHead(404).end();
    });
    const requests: string[] = [];
    const consoleErrors: string[] = [];
    page.on("request", (request) => requests.push(`${request.method()} ${request.url()}`));
    page.on("console", (message) => message.type() === "error" && consoleErrors.push(message.text()));

    await page.goto(`${proxy}/hooks/docs/`);
    const menu = page.locator("nav");
    await menu.getByText("Authentication").click();
    const listed = await menu.innerText();
    const { paths } = await server.ok("GET", "/openapi.json");
    const summaries = Object.values(paths).flatMap((methods) => Object.values(methods).map(({ summary }) => summary));
    expect(summaries.filter((summary) => !listed.includes(summary))).toEqual([]);

    await page.getByPlaceholder("api-token").fill(ADMIN_TOKEN);
    await button(page, "SET").click();
    await page.locator("#link-publish-event").click();
    await page.locator("input[data-pname=tenant]").fill("acme");
    await page.locator("api-request").getByText("EXAMPLE", { exact: true }).first().click();
    await page.locator("textarea.request-body-param-user-input").fill(`{"type": "order.paid", "data": ${DATA}}`);
    await button(page, "TRY").click();
    await see(page, "Accepted:202");
    expect((await receiver.received(1))[0].text).toContain(`"data":${DATA}`);

    expect(requests).toEqual([
      `GET ${proxy}/hooks/docs/`,
      `GET ${proxy}/hooks/docs`,
      `GET ${proxy}/hooks/docs/rapidoc.js`,
      `GET ${proxy}/hooks/openapi.json`,
      `POST ${proxy}/hooks/v1/tenants/acme/events`,
    ]);
    expect(consoleErrors).toEqual([]);
    expect(await page.evaluate("JSON.stringify([localStorage, sessionStorage])")).not.toContain(ADMIN_TOKEN);
  });
});
