import { expect, test } from "vitest";
import { createServices } from "../../src/services/index.js";
import { eachStore, startServer, until } from "../support/harness.js";
import { UNUSED_URL } from "./calls.js";
import { watchReader } from "./watched-reader.js";

eachStore((kind) => {
  test("a tenant's reads wait in a bounded queue of its own, and never in front of another tenant's", async () => {
    const server = await startServer(kind, { settings: { limits: { waiting_reads: 30 } } });
    const { id } = await server.endpoint(UNUSED_URL);
    await server.ok("PUT", "/v1/tenants/globex");
    const { services, statements, enter, hold } = watchReader(server);
    const [acme, globex] = [await enter(), await enter("globex")];
    const stats = (n: number) => services.stats.ofEndpoint(acme, id, { bucket: String(3600 * n) });

    const release = hold();
    const running = kind === "sqlite" ? 1 : 2;
    const flood = Array.from({ length: running + 30 }, (_, n) => stats(n + 1));
    await expect(stats(33)).rejects.toMatchObject({
      status: 429,
      code: "rate_limited",
      message: expect.stringContaining("limits.waiting_reads"),
    });
    const other = services.events.list(globex, {});
    // SQLite has one connection for reads, which the first statement holds.
    await until(() => statements.length >= (kind === "sqlite" ? 1 : 3));
    release();
    expect(await other).toEqual({ data: [], next_cursor: null });
    expect(statements.slice(0, running + 1).filter(({ sql }) => sql.includes('"events"'))).toHaveLength(1);
    expect((await Promise.all(flood)).map((each) => each.bucket_seconds / 3600)).toEqual(flood.map((_, n) => n + 1));
    expect((await stats(33)).backlog).toBe(0);
  });

  test("identical reads share a run, but not one that began before a write, nor another environment's", async () => {
    const server = await startServer(kind);
    await server.ok("PUT", "/v1/tenants/acme");
    const { services, statements, enter, hold } = watchReader(server);
    const [acme, staging] = [await enter(), await enter("acme", "staging")];
    const ids = async (caller) => (await services.events.list(caller, {})).data.map(({ id }) => id);

    const release = hold();
    const early = ids(acme);
    await until(() => statements.length === 1);
    await server.publish({ id: "new" });
    const late = Array.from({ length: 40 }, () => ids(acme));
    release();
    expect(await early).toEqual([]);
    expect(await Promise.all(late)).toEqual(Array(40).fill(["new"]));
    expect(statements).toHaveLength(2);
    expect(await Promise.all([ids(acme), ids(acme), ids(staging)])).toEqual([["new"], ["new"], []]);

    const missing = await Promise.allSettled([1, 2, 3].map(() => services.events.get(acme, "unknown")));
    expect(missing.map(({ reason }) => reason.status)).toEqual([404, 404, 404]);
  });

  test("a flood of requests looks its tenant up twice on the writing connection, and other credentials apart", async () => {
    const server = await startServer(kind);
    await server.ok("PUT", "/v1/tenants/acme");
    const { store } = server.app.context;
    let lookups = 0;
    const db = store.db.withPlugin({
      transformQuery: ({ node }) => node,
      async transformResult({ result }) {
        lookups++;
        return result;
      },
    });
    const { tenants } = createServices({ ...server.app.context, store: { ...store, db } });
    const flood = Array.from({ length: 100 }, (_, n) => tenants.enter({ boundTo: null, actor: `key ${n}` }, "acme"));
    const ofFormerTenant = tenants.enter({ boundTo: { id: "acme", key: 999 } }, "acme");
    await expect(ofFormerTenant).rejects.toMatchObject({ status: 404 });
    const entered = (await Promise.all(flood)).map(({ actor, tenant }) => [actor, tenant.id]);
    expect(entered).toEqual(flood.map((_, n) => [`key ${n}`, "acme"]));
    expect(lookups).toBe(3);
  });
});
