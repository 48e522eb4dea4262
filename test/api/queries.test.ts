import { expect, test } from "vitest";
import { eachStore } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";
import { refusal, T } from "./calls.js";

const sharedServer = shareServer();

test("a number in a query that is not finite is refused by its name", async () => {
  const server = await sharedServer("sqlite");
  await server.ok("PUT", T);
  for (const path of ["/v1/tenants", `${T}/events`, `${T}/deliveries`]) {
    for (const limit of ["Infinity", "-Infinity", "1e999", "-1e999", "NaN"]) {
      expect(refusal(await server.call("GET", `${path}?limit=${limit}`)), limit).toEqual([422, "limit"]);
    }
  }
});

test("a query on a route that takes none is refused by name, and nothing is done", async () => {
  const server = await sharedServer("sqlite");
  await server.ok("PUT", T);
  const event = { type: "a", data: 1 };
  expect(refusal(await server.call("POST", `${T}/portal-tokens?role=viewer`))).toEqual([422, "role"]);
  expect(refusal(await server.call("POST", `${T}/events?environment=staging`, event))).toEqual([422, "environment"]);
  expect(refusal(await server.call("DELETE", `${T}?dry_run`))).toEqual([422, "dry_run"]);
  expect((await server.call("GET", `${T}?a`, undefined, { token: null })).status).toBe(401);
  expect((await server.ok("GET", `${T}/events`)).data).toEqual([]);
  for (const path of [`${T}?`, "/v1/profiles?limit=5", "/v1/sources?limit=5", "/metrics?a=1", "/healthz?a=1"]) {
    expect((await server.call("GET", path)).status, path).toBe(200);
  }
});

eachStore((kind) => {
  test("a search for tenants ignores the case of ASCII letters alone", async () => {
    const server = await sharedServer(kind);
    await server.ok("PUT", T, { name: "École Nord" });
    const found = async (text) =>
      (await server.ok("GET", `/v1/tenants?search=${encodeURIComponent(text)}`)).data.length;
    expect([await found("ÉCOLE nord"), await found("école")]).toEqual([1, 0]);
  });
});
