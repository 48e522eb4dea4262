import { generateKeyPairSync } from "node:crypto";
import { expect, test } from "vitest";
import { startReceiver, startServer } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";
import { ed25519 } from "../verify/vendor-receivers.js";

const sharedServer = shareServer();

const KEYS = "/v1/signing-keys";
const newJwk = (kid: string) => ({ ...generateKeyPairSync("ed25519").privateKey.export({ format: "jwk" }), kid });
const published = async (server) => (await server.ok("GET", "/.well-known/jwks.json")).keys.map(({ kid }) => kid);
const signedBy = ({ headers, text }, { kid, x }) =>
  headers["oc-key-id"] === kid && ed25519(x, text, Buffer.from(headers["oc-signature"], "hex"));

test("an imported key signs on a node that already holds the lane, and racing imports store it once", async () => {
  const api = await startServer("postgres", { settings: { role: "api" } });
  const [, receiver] = await Promise.all([
    startServer(api.storage, { clock: api.clock, settings: { role: "worker", databasePoolSize: 3 } }),
    startReceiver(),
  ]);
  await api.ok("PUT", "/v1/tenants/acme", { profile: "oc" });
  await api.endpoint(receiver.url);
  await api.publish();
  const generated = (await receiver.received(1))[0].headers["oc-key-id"];

  const jwk = newJwk("federation-1");
  const answers = await Promise.all([1, 2, 3].map(() => api.ok("POST", KEYS, { jwk })));
  expect(answers).toMatchObject(Array(3).fill({ kid: jwk.kid, public_key: jwk.x, status: "current" }));
  expect(await published(api)).toEqual([jwk.kid, generated]);
  await api.publish();
  expect(signedBy((await receiver.received(2))[1], jwk)).toBe(true);
});

test("a key that is imported first is the only one published, and outlives a restart sealed", async () => {
  const [first, receiver] = await Promise.all([startServer("sqlite"), startReceiver()]);
  const jwk = { ...newJwk("did:web:example.com/keys#1"), use: "sig", alg: "EdDSA", key_ops: ["sign"], ext: true };
  const imported = await first.ok("POST", KEYS, { jwk });
  await first.advance(1);
  expect(await first.ok("POST", KEYS, { jwk })).toEqual(imported);
  const audit = (await first.ok("GET", "/v1/audit-log")).data;
  expect(audit).toMatchObject([{ action: "signing_key.imported", target: jwk.kid }]);
  const kept = JSON.stringify([audit, first.logs, await first.db.selectFrom("signing_keys").selectAll().execute()]);
  expect(kept).not.toContain(jwk.d);
  expect(kept).not.toContain(Buffer.from(jwk.d, "base64url").toString("base64"));
  await first.close();

  const server = await startServer(first.storage);
  await server.ok("PUT", "/v1/tenants/acme", { profile: "oc" });
  await server.endpoint(receiver.url);
  await server.publish();
  expect(signedBy((await receiver.received(1))[0], jwk)).toBe(true);
  expect((await server.ok("GET", "/.well-known/jwks.json")).keys).toEqual([
    { kty: "OKP", crv: "Ed25519", alg: "EdDSA", use: "sig", kid: jwk.kid, x: jwk.x },
  ]);

  await server.ok("POST", KEYS);
  await server.ok("DELETE", `${KEYS}/${encodeURIComponent(jwk.kid)}`);
  expect(await published(server)).not.toContain(jwk.kid);
});

test("a retired key signs again when it is imported again, and no other key can have its kid", async () => {
  const server = await sharedServer("sqlite");
  const [a, b] = [newJwk("a"), newJwk("b")];
  for (const jwk of [a, b]) await server.ok("POST", KEYS, { jwk });
  for (const kid of ["a", "b"]) {
    const { body } = await server.call("POST", KEYS, { jwk: newJwk(kid) });
    expect(body).toMatchObject({ status: 409, errors: [{ path: "jwk.kid" }] });
  }
  expect(await published(server)).toEqual(["b", "a"]);
  await server.ok("POST", KEYS, { jwk: a });
  expect((await server.ok("GET", KEYS)).data).toMatchObject([
    { kid: "a", public_key: a.x, status: "current" },
    { kid: "b", status: "retired" },
  ]);
});

const good = newJwk("good");

test.each([
  ["a public key", { ...good, d: undefined }, "jwk.d", "public key"],
  ["a short d", { ...good, d: good.d?.slice(4) }, "jwk.d", "32 bytes"],
  ["a d that is no text", { ...good, d: 5 }, "jwk.d", "32 bytes"],
  ["no x", { ...good, x: undefined }, "jwk.x", "32 bytes"],
  ["another key's x", { ...good, x: newJwk("").x }, "jwk.x", "does not match"],
  ["another curve", { ...good, crv: "X25519" }, "jwk.crv", "Ed25519"],
  ["another type", { ...good, kty: "EC" }, "jwk.kty", "Ed25519"],
  ["no kid", { ...good, kid: undefined }, "jwk.kid", "required"],
  ...["", "a\r\nb: c", " a", "clé", "..", "k".repeat(256), 1].map((kid) => [
    `the kid ${JSON.stringify(kid).slice(0, 20)}`,
    { ...good, kid },
    "jwk.kid",
    "visible ASCII",
  ]),
  ["a set", { keys: [good] }, "jwk", "one of its keys"],
  ["text", JSON.stringify(good), "jwk", "an object"],
  ["null", null, "jwk", "an object"],
])("%s is refused by its cause, and the keys stay as they were", async (_, jwk, path, cause) => {
  const server = await sharedServer("sqlite");
  const before = await server.ok("GET", KEYS);
  const { body, text } = await server.call("POST", KEYS, { jwk });
  expect(body).toMatchObject({ status: 422, errors: [{ path, message: expect.stringContaining(cause) }] });
  expect(text).not.toContain(good.d?.slice(4));
  expect(await server.ok("GET", KEYS)).toEqual(before);
});
