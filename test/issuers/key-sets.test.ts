import { writeFileSync } from "node:fs";
import { createServer } from "node:https";
import { exportJWK } from "jose";
import { expect, onTestFinished, test } from "vitest";
import { resolveSettings } from "../../src/config/load.js";
import { checkIssuers } from "../../src/doctor/issuers.js";
import { createLogger } from "../../src/runtime/log.js";
import { trustIssuers } from "../../src/services/auth/issuers/trusted-issuers.js";
import { T } from "../api/calls.js";
import { createAuthority } from "../support/certificates.js";
import { type ManualClock, manualClock } from "../support/clock.js";
import { eachStore, startServer, tempDir, until } from "../support/harness.js";
import { startProxy } from "../support/proxy.js";
import { shareServer } from "../support/shared-server.js";
import { listen } from "../support/sockets.js";
import { createKey, startKeyServer } from "./issuer.js";

const [oldKey, newKey] = await Promise.all([createKey("old"), createKey("new")]);
const issuerAt = (jwks_url: string) => ({ jwks_url, audience: "app", tenant_claim: "org", role: "admin" as const });
const CLAIMS = { org: "acme", aud: "app" };

const sharedServer = shareServer();

/** One node's trust in the issuer at `url`. `tryKey` gives "accepted" or the refusal. */
async function startNode(url: string, clock: ManualClock, kind: "sqlite" | "postgres" = "sqlite") {
  const { store, sealer } = (await sharedServer(kind)).app.context;
  const settings = resolveSettings({ issuers: [issuerAt(url)], logFormat: "json" });
  const logs: string[] = [];
  const log = createLogger(settings, { write: (line) => logs.push(line) });
  const { verify, stop } = trustIssuers({ settings, clock, log, store, sealer });
  onTestFinished(stop);
  const tryKey = async (key: typeof oldKey) =>
    verify(await key.sign(clock.now(), CLAIMS)).then(
      () => "accepted",
      (problem) => `${problem.status} ${problem.message}`,
    );
  return { logs, tryKey, stop };
}

/** An issuer whose set, with the old key, has been fetched once. */
async function startTrusting(kind?: "sqlite" | "postgres") {
  const keyServer = await startKeyServer([oldKey.jwk]);
  const clock = manualClock();
  const node = await startNode(keyServer.url, clock, kind);
  expect(await node.tryKey(oldKey)).toBe("accepted");
  return { keyServer, clock, ...node };
}

test("a new key works at once, and a flood of unknown keys causes one fetch in 5 seconds", async () => {
  const { keyServer, clock, tryKey } = await startTrusting();
  keyServer.keys = [oldKey.jwk, newKey.jwk];
  expect(new Set(await Promise.all(Array.from({ length: 20 }, () => tryKey(newKey))))).toEqual(new Set(["accepted"]));
  expect(keyServer.fetches).toBe(2);

  const unknown = await createKey("unknown");
  clock.advance(5000);
  for (let n = 0; n < 20; n++) expect(await tryKey(unknown)).toMatch(/^401 No key/);
  expect(keyServer.fetches).toBe(3);

  const sameKid = await createKey("new");
  keyServer.keys = [sameKid.jwk];
  clock.advance(5000);
  expect([await tryKey(sameKid), await tryKey(newKey)]).toEqual([
    "accepted",
    "401 The token's signature is not valid.",
  ]);
});

test("a withdrawn key stops working after a minute, and an idle node does not accept it even once", async () => {
  const { keyServer, clock, tryKey } = await startTrusting();
  keyServer.keys = [newKey.jwk];
  clock.advance(60_000);
  await until(async () => (await tryKey(oldKey)).startsWith("401 No key"));
  expect(await tryKey(newKey)).toBe("accepted");
  keyServer.keys = [];
  clock.advance(300_000);
  expect(await tryKey(newKey)).toMatch(/^401 No key/);
});

const privateJwk = { ...(await exportJWK(newKey.privateKey)), kid: "new" };
const answering = (body: unknown) => (response) => response.end(JSON.stringify(body));

test.each([
  ["answered 500", (response) => response.writeHead(500).end(JSON.stringify({ keys: [newKey.jwk] }))],
  ["redirects", (response) => response.writeHead(302, { location: "/elsewhere" }).end()],
  ["connection_closed", (response) => response.destroy()],
  ["connection_closed", (response) => response.write('{"keys":', () => response.destroy())],
  ["invalid_response", (response) => response.socket.end("SSH-2.0\r\n")],
  ["not JSON", (response) => response.end("<html>")],
  ['no "keys" list', answering(null)],
  ["no usable public key", answering({ keys: [null, 7, { kty: "oct", k: "AAAA" }, { kty: "EC" }, privateJwk] })],
  ["more than 200 keys", answering({ keys: Array(201).fill(newKey.jwk) })],
  ["larger than 512 KiB", (response) => response.write(" ".repeat(600_000))],
])("a key set that fails (%s) locks nobody out and lets nobody in", async (cause, fault) => {
  const { keyServer, clock, logs, tryKey } = await startTrusting();
  keyServer.fault = fault;
  clock.advance(86_400_000);
  expect(await tryKey(oldKey)).toBe("accepted");
  for (let n = 0; n < 3; n++) expect(await tryKey(newKey)).toMatch(new RegExp(`^401 No key.*${cause}`));
  expect(keyServer.fetches).toBe(3);
  expect(logs.map((line) => JSON.parse(line).cause)).toEqual([expect.stringContaining(cause)]);

  Object.assign(keyServer, { fault: null, keys: [newKey.jwk] });
  clock.advance(5000);
  expect(await tryKey(newKey)).toBe("accepted");
});

test("a key set that hangs holds up only tokens with unknown keys, and those for 5 seconds", async () => {
  const { keyServer, clock, tryKey } = await startTrusting();
  keyServer.fault = (response) => void response.write("{");
  clock.advance(60_000);
  const waiting = tryKey(newKey);
  await until(() => keyServer.fetches === 2);
  expect(await tryKey(oldKey)).toBe("accepted");
  clock.advance(5000);
  expect(await waiting).toContain("did not arrive within 5 s");
});

test("stopping ends a fetch that hangs, and does not wait for its timeout", async () => {
  const keyServer = await startKeyServer([]);
  let closed = false;
  keyServer.fault = (response) =>
    response.on("close", () => {
      closed = true;
    });
  const server = await startServer("sqlite", { settings: { issuers: [issuerAt(keyServer.url)] } });
  await until(() => keyServer.fetches === 1);
  await server.close();
  await until(() => closed);
  expect(server.logs.join()).not.toContain("issuer");
});

test("a node that cannot fetch the set learns of a rotation from a node that could", async () => {
  const { keyServer, clock, tryKey } = await startTrusting();
  keyServer.keys = [newKey.jwk];
  clock.advance(1000);
  const other = await startNode(keyServer.url, clock);
  expect(await other.tryKey(newKey)).toBe("accepted");
  await other.stop();
  keyServer.fault = (response) => response.writeHead(502).end();
  expect([await tryKey(newKey), await tryKey(oldKey)]).toEqual(["accepted", expect.stringMatching(/^401 No key/)]);
});

test("the server first starts while the key set is down, and answers 503 to its tokens until it is back", async () => {
  const keyServer = await startKeyServer([oldKey.jwk]);
  keyServer.fault = (response) => response.writeHead(502).end();
  const server = await startServer("sqlite", { settings: { issuers: [issuerAt(keyServer.url)] } });
  await server.ok("PUT", T);
  const as = { token: await oldKey.sign(server.clock.now(), CLAIMS) };
  expect(await server.call("GET", T, undefined, as)).toMatchObject({
    status: 503,
    headers: { "retry-after": "5" },
    body: { code: "keys_unavailable", detail: expect.stringContaining("answered 502") },
  });
  keyServer.fault = null;
  server.clock.advance(5000);
  expect((await server.ok("GET", T, undefined, as)).id).toBe("acme");
});

test("a key set is fetched with the operator's proxy and authorities, and the doctor says what is wrong", async () => {
  const authority = await createAuthority();
  const caFile = `${tempDir()}/ca.pem`;
  writeFileSync(caFile, authority.pem);
  const serve = (_request, response) => response.end(JSON.stringify({ keys: [oldKey.jwk] }));
  const { origin, port } = await listen(createServer(await authority.issue(["127.0.0.1"]), serve), "https");
  const proxy = await startProxy(port, { credentials: "user:password" });
  const proxyUrl = proxy.origin.replace("//", "//user:password@");
  const issuers = [issuerAt(`${origin}/keys?key=hidden`)];
  const examine = async (overrides: object) =>
    (await checkIssuers(resolveSettings({ issuers, ...overrides }))).map(({ level, message }) => `${level} ${message}`);

  expect(await examine({ caFile, proxyUrl })).toEqual([`ok The key set at ${origin}/keys has 1 usable key.`]);
  expect(proxy.targets).toEqual([`127.0.0.1:${port}`]);
  expect(await examine({})).toEqual([expect.stringMatching(/^fault .*tls_untrusted/)]);
  const careless = [
    { ...issuers[0], audience: undefined },
    { secret: "only twenty letters.", tenant_claim: "org", role: "admin" },
  ];
  expect(await examine({ caFile, issuers: careless })).toEqual([
    expect.stringMatching(/^ok/),
    expect.stringMatching(/^warning Neither issuer nor audience/),
    expect.stringMatching(/^warning The secret has fewer than 32 bytes/),
  ]);
});

eachStore((kind) => {
  test("a node that starts while the key set is down uses the last good keys of that URL, for 7 days", async () => {
    const { keyServer, clock, tryKey, stop } = await startTrusting(kind);
    keyServer.keys = [newKey.jwk];
    expect(await tryKey(newKey)).toBe("accepted");
    await stop();
    keyServer.fault = (response) => response.writeHead(502).end();
    const restart = async (url = keyServer.url) => (await startNode(url, clock, kind)).tryKey;

    clock.advance(7 * 86_400_000);
    const restarted = await restart();
    expect([await restarted(newKey), await restarted(oldKey)]).toEqual(["accepted", expect.stringMatching(/^401/)]);
    expect(await (await restart(`${keyServer.url}?other`))(newKey)).toMatch(/^503/);
    clock.advance(1);
    expect(await (await restart())(newKey)).toMatch(/^503/);
  });
});
