import { expect, test } from "vitest";
import { createEventReader } from "../../src/delivery/event-reader.js";
import { eachStore, startServer } from "../support/harness.js";

eachStore((kind) => {
  test("a large event in memory is shared, but only while the store has the same event under its number", async () => {
    const server = await startServer(kind);
    await server.ok("PUT", "/v1/tenants/acme");
    await server.publish({ id: "large", data: "x".repeat(100_000) });
    const { seq } = await server.db.selectFrom("events").select("seq").executeTakeFirstOrThrow();
    const read = createEventReader(server.db);

    const [first] = await read([seq]);
    expect((await read([seq]))[0]).toBe(first);

    await server.db
      .updateTable("events")
      .set({ id: "other", data: Buffer.from("1") })
      .execute();
    expect((await read([seq])).map(({ event }) => [event.id, event.data.toString()])).toEqual([["other", "1"]]);
    await server.db.deleteFrom("events").execute();
    expect(await read([seq])).toEqual([]);
    expect(first.event.id).toBe("large");
  });
});
