import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { connect as connectTo } from "node:net";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { createVerifier } from "../../src/sdk/verify/index.js";
import { SCHEMA_VERSION } from "../../src/store/migrations/migrate.js";
import { manualClock } from "../support/clock.js";
import { eachStore, startReceiver, startServer, until } from "../support/harness.js";
import { connect, newStorage } from "../support/storage.js";

const RELEASES = new URL("../fixtures/releases/", import.meta.url);
const formats = readdirSync(RELEASES);

async function restore(format: string, kind) {
  const read = (name: string) => gunzipSync(readFileSync(new URL(`${format}/${name}.gz`, RELEASES)));
  const recorded = JSON.parse(read(`${kind}.json`).toString());
  const storage = { ...newStorage(kind), masterKey: recorded.masterKey };
  if (kind === "sqlite") {
    writeFileSync(join(storage.dataDir, "hookwright.db"), read("hookwright.db"));
  } else {
    // Lines that start with a backslash are for psql.
    const dump = read("postgres.sql").toString().replace(/^\\.*/gm, "");
    await (await connect()).query(dump.replaceAll("hookwright_release", storage.databaseSchema));
  }
  return { recorded, storage };
}

test("today's storage format has a fixture", () => {
  expect(formats).toContain(`schema-${SCHEMA_VERSION}`);
});

test("an upgrade that waits for a long reader, such as pg_dump, lets running nodes through meanwhile", async () => {
  const { recorded, storage } = await restore("schema-1", "postgres");
  const tenants = `${storage.databaseSchema}.tenants`;
  const [reader, olderNode] = [await connect(), await connect()];
  await reader.query(`BEGIN; LOCK ${tenants} IN ACCESS SHARE MODE`);
  const starting = startServer(storage, { clock: manualClock(recorded.now), settings: { role: "api" } });
  const waiting = `SELECT FROM pg_locks WHERE relation = '${tenants}'::regclass AND NOT granted`;
  await until(async () => (await olderNode.query(waiting)).rowCount > 0);
  expect((await olderNode.query(`UPDATE ${tenants} SET name = 'Renamed' WHERE id = 'acme'`)).rowCount).toBe(1);
  await reader.query("COMMIT");
  expect(await (await starting).ok("GET", "/v1/tenants/acme")).toMatchObject({ name: "Renamed" });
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
