import { copyFileSync, rmSync } from "node:fs";
import { expect, test } from "vitest";
import { until } from "../support/harness.js";
import { spawnServer } from "../support/process.js";
import { insertEvent, installedSource, relaying, storedData } from "./sources.js";

test.each(["application", "relay"])("a restored SQLite file is not damaged if the %s opens it first", async (first) => {
  const source = await installedSource("sqlite");
  const { storage, close } = await relaying(source);
  await close();
  await source.exec(`VACUUM INTO '${source.file}.backup'`);
  const node = await spawnServer(storage, source);
  await source.exec("INSERT INTO orders (id) VALUES (1)");
  await source.drained();

  source.db.close();
  node.child.kill("SIGSTOP");
  for (const suffix of ["-wal", "-shm"]) rmSync(source.file + suffix);
  copyFileSync(`${source.file}.backup`, source.file);
  node.child.kill("SIGCONT");
  // Reading the status makes the node use its connection.
  if (first === "relay") await node.ok("GET", "/v1/sources");
  const app = await source.session();
  await app.exec("INSERT INTO orders (id) VALUES (2)");
  await until(async () => (await node.ok("GET", "/v1/tenants/acme/events")).data.length === 2);
  expect(await app.rows("SELECT id FROM orders")).toEqual([{ id: 2 }]);
  expect(await app.rows("PRAGMA integrity_check")).toEqual([{ integrity_check: "ok" }]);
});

test("a sequence that was reset makes the relay skip nothing, and one behind its rows has a warning", async () => {
  const source = await installedSource("postgres");
  const server = await relaying(source);
  const restart = (table: string) => `ALTER TABLE hookwright_${table} ALTER seq RESTART;`;
  await source.exec(insertEvent("0") + insertEvent("0") + insertEvent("0", "nobody"));
  await source.drained();
  await source.exec(restart("outbox") + insertEvent("0") + restart("set_aside"));
  await source.drained();
  expect(await storedData(server)).toEqual(["0", "0", "0"]);
  const { warnings } = await source.status();
  expect(warnings).toEqual([expect.stringContaining("hookwright_set_aside is behind its rows")]);
  await source.exec(/SELECT setval.*/.exec(warnings[0])[0]);
  expect((await source.status()).warnings).toEqual([]);
});
