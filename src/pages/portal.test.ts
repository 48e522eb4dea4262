import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import fc from "fast-check";
import Fastify from "fastify";
import { expect, test } from "vitest";
import { tempDir } from "../../test/support/storage.js";
import { portalPages } from "./portal.js";
import { accentFor, contrast, SURFACES } from "./portal-accent.js";

const PLAIN = { name: "Hookwright", logo: null, accent: null, frameOrigins: [] };

function serve(portal = {}, role = "all", directory?) {
  return Fastify().register(portalPages({ role, portal: { ...PLAIN, ...portal } }, directory));
}

function fileOf(content) {
  const file = join(tempDir(), "logo.png");
  writeFileSync(file, content);
  return file;
}

test("the page is always revalidated under a strict policy, and its assets are cached for good", async () => {
  const app = serve();
  const page = await app.inject("/portal/");
  expect(page.headers["cache-control"]).toBe("no-cache");
  expect(page.headers["content-security-policy"]).toMatch(/^default-src 'none';.*frame-ancestors 'none'$/);
  expect(page.headers["content-security-policy"]).not.toMatch(/unsafe|data:|\*/);
  expect((await app.inject({ url: "/portal/", headers: { "if-none-match": page.headers.etag } })).statusCode).toBe(304);

  const url = `/portal/${/assets\/[\w-]+\.js/.exec(page.body)[0]}`;
  const plain = await app.inject({ url, headers: { "accept-encoding": "gzip;q=0" } });
  const packed = await app.inject({ url, headers: { "accept-encoding": "br, gzip" } });
  expect(plain.headers["cache-control"]).toContain("immutable");
  expect(gunzipSync(packed.rawPayload).equals(plain.rawPayload)).toBe(true);
  expect((await app.inject("/portal/..%2Fapp.js")).statusCode).toBe(404);
  for (const path of ["/", "/portal"]) expect((await app.inject(path)).headers.location).toBe("portal/");
});

test("a worker serves no portal, and a copy without the build says how to make it", async () => {
  expect((await serve({}, "worker").inject("/portal/")).statusCode).toBe(404);
  const page = await serve({}, "all", tempDir()).inject("/portal/");
  expect(page.statusCode).toBe(503);
  expect(page.body).toContain("npm run build");
});

test("a logo is served as what it is, and can run no script", async () => {
  const svg = '\ufeff<?xml version="1.0"?>\r\n<svg xmlns="http://www.w3.org/2000/svg"/>';
  for (const content of [svg, Buffer.from(svg, "utf16le")]) {
    const { headers } = await serve({ logo: fileOf(content) }).inject("/portal/logo");
    expect(headers).toMatchObject({
      "content-type": "image/svg+xml",
      "content-security-policy": "script-src 'none'; sandbox",
    });
  }
});

test("a logo that cannot be used stops the start, with its path and the cause", () => {
  const missing = join(tempDir(), "missing.svg");
  expect(() => serve({ logo: missing })).toThrow(`${missing}, does not exist. Set HOOKWRIGHT_PORTAL_LOGO`);
  expect(() => serve({ logo: tempDir() })).toThrow("is not a file");
  expect(() => serve({ logo: fileOf("<html>Not found</html>") })).toThrow("is not an image");
  expect(() => serve({ logo: fileOf(Buffer.alloc(1024 * 1024 + 1)) })).toThrow("is too large");
});

test("any accent gives readable links and buttons in both themes", () => {
  expect(contrast("#000", "#ffffff")).toBeCloseTo(21);
  const tokens = readFileSync(new URL("../../portal/src/styles/tokens.css", import.meta.url), "utf8");
  expect(tokens).toContain(`--sunken: light-dark(${SURFACES.light}, ${SURFACES.dark})`);
  const property = fc.property(fc.nat(0xffffff), fc.constantFrom("light", "dark"), (colour, theme) => {
    const { fill, onFill, text } = accentFor(`#${colour.toString(16).padStart(6, "0")}`, theme);
    expect(contrast(text, SURFACES[theme])).toBeGreaterThanOrEqual(4.5);
    expect(contrast(fill, theme === "light" ? "#ffffff" : "#171a20")).toBeGreaterThanOrEqual(1.3);
    expect(contrast(fill, onFill)).toBeGreaterThanOrEqual(4.5);
  });
  fc.assert(property, {
    seed: 1,
    numRuns: 300,
    examples: [
      [0, "dark"],
      [0xffffff, "light"],
    ],
  });
});
