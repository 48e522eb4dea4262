import { sql } from "kysely";
import { expect, test } from "vitest";
import { eachStore, startReceiver, startServer } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";

const sharedServer = shareServer();

const event = (id: string, rest = {}) => ({ tenant: "acme", type: "t", id, data: Buffer.from("1"), ...rest });
const outcomes = async (publishes) =>
  (await Promise.allSettled(publishes)).map((each) => each.value?.id ?? each.reason.status ?? "error");

eachStore((kind) => {
  test("publishes that arrive together share one commit, in which a bad one fails alone", async () => {
    const server = await sharedServer(kind);
    await server.ok("PUT", "/v1/tenants/acme");
    const { publisher, onCommit } = server.app.context;
    await publisher.publish(event("taken"));
    const commits = [];
    onCommit((batch) => commits.push(batch.events.length));
    const inputs = [
      event("a"),
      event("b", { tenant: "nobody" }),
      event("c", { type: "no\0" }),
      event("d", { data: Buffer.alloc(1024 * 1024 + 1, "1") }),
      event("taken", { data: Buffer.from("2") }),
      event("e"),
    ];
    expect(await outcomes(inputs.map(publisher.publish))).toEqual(["a", 404, 422, 413, 409, "e"]);
    expect(commits).toEqual([3]);
  });

  test("a publish that the database itself rejects fails alone", async () => {
    const [server, receiver] = await Promise.all([
      startServer(kind, { settings: { logLevel: "silent" } }),
      startReceiver(),
    ]);
    await server.endpoint(receiver.url);
    const { publisher, store } = server.app.context;
    const refuse =
      kind === "sqlite"
        ? sql`CREATE TRIGGER refuse BEFORE INSERT ON events WHEN new.id = 'poison' BEGIN SELECT RAISE(ABORT, 'no'); END`
        : sql`ALTER TABLE ${store.table("events")} ADD CHECK (id <> 'poison')`;
    await refuse.execute(store.db);
    expect(await outcomes(["a", "poison", "b"].map((id) => publisher.publish(event(id))))).toEqual(["a", "error", "b"]);
    expect((await receiver.received(2)).map((request) => request.json.id).sort()).toEqual(["a", "b"]);
  });

  test("a tenant's events keep their order when its routing changes in the middle of a batch", async () => {
    const server = await sharedServer(kind);
    await server.ok("PUT", "/v1/tenants/acme");
    await server.ok("PUT", "/v1/event-types/strict", { schema: { type: "string" }, enforce: true });
    const { publisher } = server.app.context;
    await publisher.publish(event("warm"));
    await server.endpoint((await startReceiver()).url);
    const inputs = [event("a"), event("bad", { type: "strict" }), event("b")];
    expect(await outcomes(inputs.map(publisher.publish))).toEqual(["a", 422, "b"]);
    expect(await server.db.selectFrom("events").select(["id", "delivery_count"]).orderBy("seq").execute()).toEqual([
      { id: "warm", delivery_count: 0 },
      { id: "a", delivery_count: 1 },
      { id: "b", delivery_count: 1 },
    ]);
  });
});

test("once a chained publish is refused for now, none behind it gets in first", async () => {
  const server = await startServer("sqlite", {
    settings: { limits: { publish_buffer_bytes: 65_536, event_bytes: 65_536 } },
  });
  await server.ok("PUT", "/v1/tenants/acme");
  const { publisher } = server.app.context;
  const chain = {};
  const inputs = [
    event("other"),
    event("large", { chain, data: Buffer.alloc(65_000, "1") }),
    event("small", { chain }),
  ];
  expect(await outcomes(inputs.map(publisher.publish))).toEqual(["other", 503, 503]);
});

test("one tenant's bulk load does not hold up another's publish", async () => {
  const server = await startServer("sqlite");
  for (const tenant of ["acme", "other"]) await server.ok("PUT", `/v1/tenants/${tenant}`);
  const { publisher } = server.app.context;
  const bulk = Array.from({ length: 2500 }, (_, n) => event(`${n}`));
  await Promise.all([...bulk, event("single", { tenant: "other" })].map(publisher.publish));
  const stored = (await server.db.selectFrom("events").select("id").orderBy("seq").execute()).map((row) => row.id);
  expect(stored).toEqual(bulk.map(({ id }) => id).toSpliced(1, 0, "single"));
});
