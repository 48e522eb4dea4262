import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { loadProfiles } from "../../src/profiles/registry.js";
import { eachStore, startReceiver } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";
import { receivers } from "../verify/vendor-receivers.js";

const sharedServer = shareServer();

const ENDPOINTS = "/v1/tenants/acme/endpoints";
const UNUSED = { url: "http://127.0.0.1:1/", events: ["unused"] };
const UUID = "[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}";
const sha256 = (text: string) => createHash("sha256").update(text).digest("hex");
const longSecret = (letter: string) => letter.repeat(65);

eachStore((kind) => {
  test("an id is taken for every tenant, even once revoked, and the answer does not say whose it is", async () => {
    const server = await sharedServer(kind);
    const first = await server.endpoint(UNUSED.url, { id: "hook-1" });
    await server.ok("PUT", "/v1/tenants/other");
    const again = (tenant: string) =>
      server.call("POST", `/v1/tenants/${tenant}/endpoints`, { ...UNUSED, id: "hook-1" });

    const own = await again("acme");
    expect(own.body).toMatchObject({ status: 409, code: "conflict", errors: [{ path: "id" }] });
    expect((await again("other")).body.detail).toBe(own.body.detail);
    await server.ok("DELETE", first.path);
    expect((await again("other")).body.detail).toBe(own.body.detail);
    expect((await server.ok("GET", "/v1/tenants/other/endpoints?status=all")).data).toEqual([]);

    await server.ok("DELETE", "/v1/tenants/acme");
    expect((await again("other")).status).toBe(201);
  });

  test("of several tenants that ask for one id at once, one gets it", async () => {
    const server = await sharedServer(kind);
    const paths = ["a", "b", "c"].map((tenant) => `/v1/tenants/${tenant}`);
    for (const path of paths) await server.ok("PUT", path);
    const answers = await Promise.all(
      paths.map((path) => server.call("POST", `${path}/endpoints`, { ...UNUSED, id: "x" })),
    );
    expect(answers.map(({ status }) => status).sort()).toEqual([201, 409, 409]);
  });
});

test("any allowed id delivers, and lists stay in order of creation from page to page", async () => {
  const [server, receiver] = await Promise.all([sharedServer("sqlite"), startReceiver()]);
  const ids = ["z", "__proto__", "constructor", "-1", "0", "A".repeat(128), "Z", "test"];
  for (const id of ids) expect((await server.endpoint(receiver.url + id, { id })).id).toBe(id);
  await server.publish();
  await server.settle();
  for (const id of ids) {
    expect(await server.deliveries({ path: `${ENDPOINTS}/${id}` })).toMatchObject([
      { endpoint_id: id, status: "delivered" },
    ]);
  }
  expect((await server.ok("POST", `${ENDPOINTS}/__proto__/test`)).status).toBe("delivered");
  expect(receiver.requests.at(-1)?.json.data.endpoint_id).toBe("__proto__");

  const listed: string[] = [];
  for (let cursor = ""; cursor !== null; ) {
    const page = await server.ok("GET", `${ENDPOINTS}?limit=3${cursor && `&cursor=${cursor}`}`);
    listed.push(...page.data.map(({ id }) => id));
    cursor = page.next_cursor;
  }
  expect(listed).toEqual(ids.toReversed());
});

test("a malformed id, a portal token's id and a change of id are refused", async () => {
  const server = await sharedServer("sqlite");
  const { path } = await server.endpoint(UNUSED.url, { id: "kept" });
  for (const id of ["", "a b", "a.b", "a/b", "é", "a\n", "a".repeat(129), 7, null]) {
    expect((await server.call("POST", ENDPOINTS, { ...UNUSED, id })).body).toMatchObject({
      status: 422,
      errors: [{ path: "id" }],
    });
  }
  const { token } = await server.ok("POST", "/v1/tenants/acme/portal-tokens");
  for (const id of ["free", "kept"]) {
    const { body } = await server.call("POST", ENDPOINTS, { ...UNUSED, id }, { token });
    expect(body).toMatchObject({ status: 403, errors: [{ path: "id" }] });
  }
  expect((await server.call("PATCH", path, { id: "other" })).status).toBe(422);
  expect((await server.ok("GET", ENDPOINTS)).data).toMatchObject([{ id: "kept" }]);
});

test.each([
  ["standard", "ep_[0-9a-z]{26}"],
  ["veacon", UUID],
  ["archie", `wh_${UUID}`],
])("a %s endpoint's generated id is %s", async (profile, form) => {
  const server = await sharedServer("sqlite");
  expect((await server.endpoint(UNUSED.url, { profile })).id).toMatch(new RegExp(`^${form}$`));
});

test("a profile's endpoint_id is inherited or replaced, and must give valid ids that differ", () => {
  const load = (endpoint_id?: string) =>
    loadProfiles({ own: { extends: "archie", ...(endpoint_id && { endpoint_id }) } }).get("own");
  expect(load()?.mintEndpointId(0)).toMatch(/^wh_/);
  expect(load("hook-{hex}")?.mintEndpointId(0)).toMatch(/^hook-[0-9a-f]{32}$/);
  expect(() => load("hook.{hex}")).toThrow(/profiles.own.endpoint_id: gives ids such as hook\..*1 to 128/);
  expect(() => load("hook")).toThrow("profiles.own.endpoint_id: must hold {sortable}, {uuid} or {hex}");
  expect(() => load("{content_hash}")).toThrow("profiles.own.endpoint_id");
});

test.each(["onpack", "archie", "stripe", "github"])(
  "a secret's hash signs for %s as the secret does",
  async (profile) => {
    const [server, receiver] = await Promise.all([sharedServer("sqlite"), startReceiver()]);
    const secret = `whsec_${"é".repeat(30)}`;
    const endpoint = await server.endpoint(receiver.url, { profile, secret_sha256: sha256(secret).toUpperCase() });
    expect(endpoint.secret).toBeNull();
    await server.publish({ type: "orders.insert" });
    const [request] = await receiver.received(1);
    expect(await receivers[profile](request, { secret })).toBe(true);
  },
);

test("a hash can replace a secret in an update or a rotation, and is never shown, stored or logged as it is", async () => {
  const [server, receiver] = await Promise.all([sharedServer("sqlite"), startReceiver()]);
  const { path } = await server.endpoint(receiver.url, { profile: "onpack" });
  async function signsWith(secret: string) {
    await server.ok("POST", `${path}/test`);
    return receivers.onpack(receiver.requests.at(-1), { secret });
  }
  const [a, b] = [longSecret("a"), longSecret("b")];
  const shown = [await server.ok("PATCH", path, { secret_sha256: sha256(a) })];
  expect(await signsWith(a)).toBe(true);
  shown.push(await server.ok("POST", `${path}/rotate-secret`, { secret_sha256: sha256(b), grace_seconds: 10 }));
  expect(await signsWith(a)).toBe(true);
  await server.advance(10);
  expect(await signsWith(b)).toBe(true);

  const rows = await server.db.selectFrom("endpoints").selectAll().execute();
  const everything = JSON.stringify([shown, rows, server.logs, await server.ok("GET", "/v1/audit-log")]);
  for (const hash of [sha256(a), sha256(b)]) {
    expect(everything).not.toContain(hash);
    expect(everything).not.toContain(Buffer.from(hash, "hex").toString("base64"));
  }
});

test.each([
  [{ profile: "standard" }, "decodes its secret from base64"],
  [{ profile: "veacon" }, "decodes its secret from hex"],
  [{ profile: "standard-ed25519" }, "signs with ed25519"],
  [{ profile: "oc" }, "the installation's key"],
  [{ secret: longSecret("a") }, "together with secret"],
  [{ secret_sha256: "" }, "64 hex digits"],
  [{ secret_sha256: `${sha256("a")}\n` }, "64 hex digits"],
  [{ secret_sha256: sha256("a").replace(/.$/, "g") }, "64 hex digits"],
  [{ secret_sha256: sha256("") }, "empty secret"],
])("secret_sha256 with %j is refused, and nothing is stored", async (fields, cause) => {
  const server = await sharedServer("sqlite");
  await server.ok("PUT", "/v1/tenants/acme", { profile: "oc" });
  const input = { ...UNUSED, profile: "onpack", secret_sha256: sha256(longSecret("a")), ...fields };
  expect((await server.call("POST", ENDPOINTS, input)).body).toMatchObject({
    status: 422,
    errors: [{ path: "secret_sha256", message: expect.stringContaining(cause) }],
  });
  expect((await server.ok("GET", `${ENDPOINTS}?status=all`)).data).toEqual([]);
});

test("a profile that signs with another HMAC refuses a SHA-256", () => {
  const profile = loadProfiles({ own: { extends: "onpack", signature: { algorithm: "hmac-sha512" } } }).get("own");
  expect(() => profile?.keyFromHash(sha256("a"))).toThrow("signs with hmac-sha512");
});
