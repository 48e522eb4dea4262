import { CompiledQuery, sql } from "kysely";
import { expect, test } from "vitest";
import { ROWS_PER_SLICE } from "../../src/services/reading/slices.js";
import { eachStore, type Server, startServer } from "../support/harness.js";
import { allPages, T } from "./calls.js";
import { START, seedHistory } from "./history.js";
import { rowsRead, watchReader } from "./watched-reader.js";

async function found(server: Server, text: string, more = "") {
  return (await allPages(server, `${T}/events?search=${encodeURIComponent(text)}${more}`)).map(({ id }) => id);
}

const DATA = {
  percent: '"100% sure"',
  digits: '"1000 sure"',
  under_score: '"a_b"',
  letter: '"axb"',
  slashes: '"C:\\\\temp \\"quoted\\" it\'s"',
  nul: '"before\\u0000after"',
  plain: '{"name": "Müller 😀", "url": "https://a/b?c&d"}',
  python: '{"name": "M\\u00fcller \\ud83d\\ude00"}',
  php: '{"url": "https:\\/\\/a\\/b?c&d"}',
  go: '{"url": "https://a/b?c\\u0026d"}',
  dotnet: '{"name": "M\\u00FCller", "note": "it\\u0027s"}',
};

eachStore((kind) => {
  test("a search is literal, ignores ASCII case, and pages by bytes without skipping or repeating", async () => {
    const server = await startServer(kind, { settings: { limits: { search_bytes: 150 } } });
    await server.ok("PUT", T);
    for (const [id, data] of Object.entries(DATA)) {
      await server.ok("POST", `${T}/events`, `{"id": "${id}", "type": "${id === "go" ? "b" : "a"}", "data": ${data}}`);
    }
    const expected = {
      "0% s": ["percent"],
      a_b: ["under_score"],
      r_S: ["under_score"],
      "C:\\temp": ["slashes"],
      '"quoted"': ["slashes"],
      "IT'S": ["dotnet", "slashes"],
      "\\u0000": ["nul"],
      müller: ["dotnet", "python", "plain"],
      MÜLLER: [],
      "😀": ["python", "plain"],
      "a/b?c&d": ["go", "php", "plain"],
      '"name": "M': ["dotnet", "python", "plain"],
      "' or 1=1 --": [],
      "": Object.keys(DATA).reverse(),
    };
    for (const [text, ids] of Object.entries(expected)) expect(await found(server, text), text).toEqual(ids);
    for (const limit of [1, 2]) expect(await found(server, '"', `&limit=${limit}`)).toEqual(expected[""]);
    expect(await found(server, "url", "&type=a")).toEqual(["php", "plain"]);
    expect(await found(server, "go", "&type=a")).toEqual([]);
    expect((await server.call("GET", `${T}/events?search=%00`)).status).toBe(422);

    const short = await server.ok("GET", `${T}/events?search=sure`);
    expect(short).toEqual({ data: [], next_cursor: expect.any(String), searched_to: expect.any(String) });
  });

  test("a page of a search reads bounded parts of an index, and has the event with that id however old", async () => {
    const server = await startServer(kind);
    await server.ok("PUT", T);
    const { store } = server.app.context;
    const { services, statements, enter } = watchReader(server);
    const caller = await enter();
    await seedHistory(store, caller.tenant.key, [], 12_000);

    if (kind === "postgres") await sql`analyze ${store.table("events")}`.execute(server.db);
    statements.length = 0;
    await services.events.list(caller, { search: "absent" });
    await services.events.list(caller, { search: "e7", type: "common", until: new Date(START + 3000).toISOString() });
    await services.routing.countMatches(caller, { filter: { text: '{"n": 1}' } });
    await services.routing.ofEvent(caller, "e7");
    for (const query of statements) {
      if (kind === "postgres") {
        expect(await rowsRead(server, query), query.sql).toBeLessThanOrEqual(ROWS_PER_SLICE + 10);
        continue;
      }
      const { rows } = await server.db.executeQuery(
        CompiledQuery.raw(`explain query plan ${query.sql}`, [...query.parameters]),
      );
      expect(rows.map((row) => row.detail).join("\n"), query.sql).not.toMatch(/SCAN (events|deliveries)|AUTOMATIC/);
    }

    const first = await server.ok("GET", `${T}/events?search=absent`);
    expect(first).toMatchObject({ data: [], searched_to: new Date(START + 2333).toISOString() });
    expect((await server.ok("GET", `${T}/events?search=e999`)).data.map(({ id }) => id).slice(-2)).toEqual([
      "e9990",
      "e999",
    ]);
    const tens = Array.from({ length: 10 }, (_, n) => `e999${9 - n}`);
    expect(await found(server, "e999", "&limit=1")).toEqual(["e999", ...tens]);
    expect(await found(server, "e999", `&since=${new Date(START + 1000).toISOString()}`)).toEqual(tens);
  });
});

eachStore((kind) => {
  test("large events, which are searched one spelling at a time, are each found once and in order", async () => {
    const server = await startServer(kind);
    await server.ok("PUT", "/v1/tenants/acme");
    const padding = "x".repeat(600_000);
    const names = { raw: "müller", none: "miller", escaped: "m\\u00fcller", both: "müller m\\u00fcller" };
    for (const [id, name] of Object.entries(names)) {
      const data = `"${name}${id === "raw" ? padding : ""}"`;
      await server.ok("POST", "/v1/tenants/acme/events", `{"id":"${id}","type":"order.paid","data":${data}}`);
    }
    const { data } = await server.ok("GET", `/v1/tenants/acme/events?search=${encodeURIComponent("müller")}`);
    expect(data.map(({ id }) => id)).toEqual(["both", "escaped", "raw"]);
  });
});
