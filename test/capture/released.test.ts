import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { eachKind, newRole, newSource, ORDERS, relaying, storedData } from "./sources.js";

const config = { tables: { orders: { exclude_columns: ["card"] } } };

/** What `capture install --print` of the first release gave for this table and config. */
function releasedScript(kind: string, schema = "") {
  const idIn = (name: string) => createHash("sha256").update(`${name}\0orders`).digest("hex").slice(0, 12);
  return readFileSync(new URL(`released/${kind}.sql`, import.meta.url), "utf8")
    .replaceAll("shop_schema", schema)
    .replaceAll(idIn("shop_schema"), idIn(schema))
    .replace(" TO postgres;", " TO CURRENT_USER;");
}

eachKind((kind) => {
  test("the first release's outbox and triggers keep working, with a warning that an install ends", async () => {
    const source = await newSource(kind, ORDERS, config);
    await source.exec(releasedScript(kind, source.schema));
    const server = await relaying(source);
    await source.exec("INSERT INTO orders (id, card) VALUES (1, 'tok_secret')");
    await source.drained();
    expect(await source.status()).toMatchObject({
      state: "ok",
      drift: [],
      warnings: [expect.stringContaining("earlier release")],
    });
    expect(await source.check()).toMatchObject([{ severity: "warning", fix: "Run: hookwright capture install" }]);

    await source.install();
    await source.exec("DELETE FROM orders");
    await source.drained();
    expect(await storedData(server)).toEqual(Array(2).fill('{"id":1,"status":null,"note":null,"updated_at":null}'));
    expect(await source.check()).toEqual([]);
  });
});

test("grants that default privileges made on the first release's outbox are reported, and kept for those who use them", async () => {
  const source = await newSource("postgres", ORDERS, config);
  const { name } = await newRole(source);
  for (const objects of ["TABLES", "FUNCTIONS"]) {
    await source.exec(`ALTER DEFAULT PRIVILEGES IN SCHEMA ${source.schema} GRANT ALL ON ${objects} TO ${name}`);
  }
  await source.exec(releasedScript("postgres", source.schema));
  expect((await source.status()).warnings).toContainEqual(expect.stringContaining(`${name} may attach the trigger`));
  await source.install();
  const { writers, warnings } = await source.status();
  expect(writers).toContain(name);
  expect(warnings).toEqual([expect.stringContaining(`Through default privileges, ${name} may write`)]);
  await source.exec(/REVOKE .*/.exec(warnings[0])[0]);
  expect(await source.check()).toEqual([]);
});
