import { connect as connectTo } from "node:net";
import { expect, test } from "vitest";
import { examine } from "../../src/doctor/examine.js";
import { createVerifier } from "../../src/sdk/verify/index.js";
import { SCHEMA_VERSION } from "../../src/store/migrations/migrate.js";
import { manualClock } from "../support/clock.js";
import { eachStore, startReceiver, startServer, until } from "../support/harness.js";
import { storageEnv } from "../support/process.js";
import { formats, restore } from "./releases.js";

test("today's storage format has a fixture", () => {
  expect(formats).toContain(`schema-${SCHEMA_VERSION}`);
});

test("before an upgrade, doctor announces it, and can make every check on the oldest schema", async () => {
  const { storage } = await restore("schema-1", "postgres");
  const findings = await examine({ env: storageEnv(storage), cwd: storage.dataDir });
  expect(findings).toContainEqual(expect.objectContaining({ check: "schema", level: "warning" }));
  expect(findings).toContainEqual(expect.objectContaining({ check: "sequences", level: "ok" }));
  expect(JSON.stringify(findings)).not.toContain("could not be checked");
});

eachStore((kind) => {
  test.each(formats)("an installation stored as %s opens whole, and finishes its work", async (format) => {
    const [{ recorded, storage }, receiver] = await Promise.all([restore(format, kind), startReceiver()]);
    const connector = () => connectTo(receiver.port, "127.0.0.1");
    const server = await startServer(storage, { clock: manualClock(recorded.now), connector });
    await server.settle();
    for (const [path, answer] of Object.entries(recorded.answers))
      expect(await server.ok("GET", path), path).toMatchObject(answer);
    // The source's file is long gone, and the error names it only if its URL has been decrypted.
    if (recorded.sourceFile) expect((await server.ok("GET", "/v1/sources/shop")).error).toContain(recorded.sourceFile);
    for (const token of recorded.tokens) {
      expect((await server.call("GET", "/v1/tenants/acme/events/first", undefined, { token })).text).toContain(
        recorded.data,
      );
    }
    const again = await server.ok(
      "POST",
      "/v1/tenants/signed/events",
      { type: "t", data: 1 },
      { headers: { "idempotency-key": "k" } },
    );
    expect(again).toMatchObject({ id: recorded.keyedId, duplicate: true });
    expect(receiver.requests).toEqual([]);

    const { paused, keyPair, installationKey, retrying } = recorded.endpoints;
    await server.advance(4000);
    for (const { path } of [paused, keyPair, installationKey]) await server.ok("PATCH", path, { status: "active" });
    await server.settle();
    const sent = Object.fromEntries(receiver.requests.map((request) => [request.path, request]));
    for (const [path, keys] of [
      ["/500", { profile: "onpack", secret: retrying.secret }],
      ["/200/paused", { secret: paused.secret }],
      ["/200/paused", { secret: recorded.rotatedSecret }],
      ["/200/key-pair", { profile: "standard-ed25519", publicKey: keyPair.public_key }],
      ["/200/oc", { profile: "oc", jwks: recorded.answers["/.well-known/jwks.json"] }],
    ]) {
      const verifier = createVerifier({ ...keys, now: server.clock.now });
      expect(await verifier.verify(sent[path].body, sent[path].headers), path).toMatchObject({ ok: true });
    }
    expect(receiver.requests).toHaveLength(4);
    expect(sent["/200/paused"]).toMatchObject({
      text: expect.stringContaining(recorded.data),
      headers: { "x-team": "blue", authorization: "Basic dTpwQHNz" },
    });
    expect(await server.deliveries(retrying)).toMatchObject([{ status: "delivered", attempt_count: 3 }]);
    if (recorded.taskId) {
      const task = () => server.ok("GET", `/v1/tenants/acme/tasks/${recorded.taskId}`);
      await until(async () => (await task()).status === "finished");
      expect(await task()).toMatchObject({ total: 1, delivered: 1 });
    }
    expect(await server.publish({ data: { id: 2 } })).toMatchObject({ duplicate: false, deliveries: 4 });
  });
});
