import { decodeJwt } from "jose";
import { expect, test } from "vitest";
import { shareServer } from "../support/shared-server.js";
import { portalToken, T, UNUSED_URL } from "./calls.js";

const sharedServer = shareServer();

async function start() {
  const server = await sharedServer("sqlite");
  await server.ok("PUT", T);
  return server;
}

test("a link carries its page, and its token tells who uses it, how long it lasts and where to get another", async () => {
  const server = await start();
  const next = "/deliveries?status=dead&event_type=a+b";
  const fields = { actor: "Zoë <zoe@acme.test>", next: `#${next}`, return_url: "HTTPS://App.test/ü?a=1#hooks" };
  const link = await server.ok("POST", `${T}/portal-tokens`, { ...fields, ttl_seconds: 60 });
  expect(Object.fromEntries(new URLSearchParams(new URL(link.url).hash.slice(1)))).toEqual({ token: link.token, next });
  server.clock.advance(20_000);
  expect(await server.ok("GET", "/v1/me", undefined, link)).toMatchObject({
    actor: fields.actor,
    return_url: "https://app.test/%C3%BC?a=1#hooks",
    expires_in_seconds: 40,
  });

  const { id } = await server.ok("POST", `${T}/endpoints`, { url: UNUSED_URL, events: ["*"] }, link);
  await server.ok("DELETE", `${T}/endpoints/${id}`, undefined, link);
  expect((await server.ok("GET", "/v1/audit-log?limit=3")).data).toMatchObject([
    { actor: fields.actor, target: id },
    { actor: fields.actor, target: id },
    { actor: "admin", action: "portal_token.issued", detail: { actor: fields.actor } },
  ]);
});

test("a token without these fields has only the claims that the previous release reads", async () => {
  const server = await start();
  const link = await portalToken(server, { actor: null, next: null, return_url: null });
  expect(Object.keys(decodeJwt(link.token)).sort().join(" ")).toBe(
    "aud environment epoch exp iat jti role sub tenant_key",
  );
  expect(await server.ok("GET", "/v1/me", undefined, link)).toMatchObject({
    actor: expect.stringMatching(/^portal_token:admin:ptk_/),
    return_url: null,
  });
});

test("an actor cannot pose as one of Hookwright's own credentials", async () => {
  const server = await start();
  const shown = async (actor: string) =>
    (await server.ok("GET", "/v1/me", undefined, await portalToken(server, { actor }))).actor;
  const posing = ["admin", "Admin", "ad\u200bmin", "ａｄｍｉｎ", "api_key:key_1", "portal_token:x", "command_line"];
  for (const actor of posing) expect(await shown(actor)).toBe(`user:${actor}`);
  expect(await shown(" admin ")).toBe("user:admin");
  expect(await shown("administrator")).toBe("administrator");
});

test("a bad actor, page or return URL is refused by name, and no token is issued", async () => {
  const server = await start();
  const bad = {
    actor: ["", " \u200b", "a\nb", "a\u202eb", "\ud800", "x".repeat(256), 7],
    next: [
      "",
      "deliveries",
      "//evil.test",
      "https://evil.test/",
      "/keys",
      "/tenants/globex/endpoints",
      "/endpoints/..",
    ],
    return_url: [
      "",
      "/settings",
      "javascript:alert(1)",
      "https:evil.test",
      "https://a:b@app.test/",
      "http://a.test/\n",
    ],
  };
  bad.next.push("/events?search=a\nb", "/events?search=\ud800", `/events?search=${"x".repeat(2000)}`);
  bad.return_url.push(`https://app.test/${"ü".repeat(400)}`);
  const before = await server.ok("GET", "/v1/audit-log?limit=1");
  for (const [path, values] of Object.entries(bad)) {
    for (const value of values) {
      const { status, body } = await server.call("POST", `${T}/portal-tokens`, { [path]: value });
      expect([status, body.errors?.[0].path], JSON.stringify(value)).toEqual([422, path]);
    }
  }
  expect(await server.ok("GET", "/v1/audit-log?limit=1")).toEqual(before);
});

test("the longest token fits a proxy's header line of 8 KiB", async () => {
  const server = await start();
  const return_url = "https://app.test/?".padEnd(2000, "\\");
  const link = await portalToken(server, { actor: "語".repeat(255), return_url, environment: "e".repeat(128) });
  expect(`Authorization: Bearer ${link.token}`.length).toBeLessThan(8192);
  expect(await server.ok("GET", "/v1/me", undefined, link)).toMatchObject({ return_url });
});
