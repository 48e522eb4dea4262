import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { needs } from "../support/installed.js";
import { installedSource, relaying, storedData } from "./sources.js";

const DDL = "CREATE TABLE orders (doc JSON, note TEXT, more JSONB)";
const CONTROLS = String.fromCharCode(...Array.from({ length: 31 }, (_, n) => n + 1));
const TEXTS = [
  ...[`a"b\\c/é😀\x7f${CONTROLS}`, "nul\0in\x01side", "", " ", '"', "{", "tru", "[1,]", '{"é":}', '"a\nb"', '"a\x01"'],
  ...['{},"note":"forged","x":{}', '"a","more":"b"', "1.2.3", "-", "null", " true\n", '"😀"', '{"é": [1.10,\r\n\t2]}'],
];

const sqlText = (text: string) => `CAST(x'${Buffer.from(text).toString("hex")}' AS TEXT)`;
const INSERTS = TEXTS.map((text) => `INSERT INTO orders VALUES (${Array(3).fill(sqlText(text))});`).join("\n");

function expected(text: string) {
  let json = text;
  try {
    JSON.parse(text);
  } catch {
    json = JSON.stringify(text);
  }
  return `{"doc":${json},"note":${JSON.stringify(text)},"more":${json}}`;
}

async function expectRelayed(source, count: number) {
  // The tenant is created while no relay runs, so that no row is set aside for want of it.
  const first = await relaying({ sources: {} });
  await first.close();
  const server = await relaying(source, first.storage);
  await source.drained();
  expect(await source.rows("SELECT reason, data FROM hookwright_set_aside")).toEqual([]);
  const data = await storedData(server);
  expect(data).toHaveLength(count);
  expect(data.slice(0, TEXTS.length)).toEqual(TEXTS.map(expected));
  const attributes = await server.db
    .selectFrom("events")
    .select("attributes")
    .limit(TEXTS.length)
    .orderBy("seq")
    .execute();
  expect(new Set(attributes.map((each) => each.attributes))).toEqual(new Set(['{"changed_fields":[]}']));
}

test("any text reaches the event as a string, and only valid JSON in a JSON column as JSON", async () => {
  const source = await installedSource("sqlite", DDL);
  await source.exec(INSERTS);
  await expectRelayed(source, TEXTS.length);
});

// Debian 12 has SQLite 3.40, which keeps its JSON functions out of the triggers of a schema that it does not trust.
test(
  "the system's SQLite commits writes under trusted_schema = OFF, and can still alter the table",
  needs("sqlite3"),
  async () => {
    const source = await installedSource("sqlite", DDL);
    const input = `PRAGMA trusted_schema = OFF; ${INSERTS}
      ALTER TABLE orders DROP COLUMN more; ALTER TABLE orders RENAME COLUMN doc TO paper;
      UPDATE orders SET note = 'x' WHERE rowid = 1; DELETE FROM orders WHERE rowid = 2;`;
    execFileSync("sqlite3", ["-bail", source.file], { input });
    await expectRelayed(source, TEXTS.length + 2);
  },
);
