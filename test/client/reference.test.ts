import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { routesOf } from "../../src/pages/reference-document.js";
import { renderReference } from "../../src/pages/reference-page.js";
import { startServer } from "../support/harness.js";

test("/docs shows every operation without a credential, and needs nothing but itself", async () => {
  const server = await startServer("sqlite");
  const { status, headers, text } = await server.call("GET", "/docs", undefined, { token: null });
  expect(status).toBe(200);
  const ids = [...text.matchAll(/ id="([^"]+)"/g)].map((match) => match[1]);
  const operations = routesOf(await server.ok("GET", "/openapi.json")).map((route) => route.operationId);
  expect(ids).toEqual(expect.arrayContaining(operations));
  const links = [...text.matchAll(/ (?:href|src)="([^"]+)"/g)].map((match) => match[1] as string);
  expect(links.filter((link) => !ids.includes(link.slice(1)))).toEqual(["openapi.json"]);

  const style = /<style>(.*)<\/style>/s.exec(text)?.[1] ?? "";
  const hash = createHash("sha256").update(style).digest("base64");
  expect(headers["content-security-policy"]).toContain(`default-src 'none'; style-src 'sha256-${hash}';`);
});

test("text in the document stays text", () => {
  const text = '"><img src=x> `<img>`';
  const schema = { description: text, properties: { [text]: { enum: [text], description: text } } };
  const content = { "application/json": { schema } };
  const operation = { operationId: text, summary: text, description: text, tags: [text], requestBody: { content } };
  const page = renderReference({
    info: { title: text, version: text, description: text },
    paths: { [text]: { get: { ...operation, responses: { 200: { content } } } } },
    components: { schemas: { [text]: schema } },
  });
  expect(page).not.toContain("<img");
  expect(page).toContain("&#34;&#62;&#60;img src=x&#62; <code>&#60;img&#62;</code>");
});
