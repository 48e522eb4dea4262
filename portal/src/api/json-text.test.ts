import fc from "fast-check";
import { expect, test } from "vitest";
import { createClient } from "../../../src/sdk/client/index.js";
import { jsonText } from "./json-text.js";

const clientAnswering = (text) => createClient({ url: "http://127.0.0.1", fetch: async () => new Response(text) });

test("a field of a listed item keeps its text, whatever it holds", async () => {
  const filter = '{ "2":9007199254740993, "1":[1.10,-0], "filter":"a\\\\", "b":"\\"}" }';
  const items = `{"note":"\\"filter\\":1","filter" : ${filter},"n":2},{"filter":null},{"filter":1E2},{"filter":0}`;
  const { data } = await clientAnswering(`{"data":[${items}],"next_cursor":null}`).endpoints.list("acme");
  expect(data.map((item) => jsonText(item, "filter"))).toEqual([filter, undefined, "1E2", "0"]);
  expect(data[0]).toMatchObject({ note: '"filter":1', n: 2 });
});

test("any value is read back as written", async () => {
  const property = fc.asyncProperty(fc.jsonValue({ stringUnit: "binary" }), async (value) => {
    const text = JSON.stringify(value);
    const event = await clientAnswering(`{"data":${text},"after":1}`).events.get("acme", "evt");
    expect([jsonText(event, "data") ?? "null", event.after]).toEqual([text, 1]);
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});
