import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { type Server, tempDir } from "../support/harness.js";
import { cliFixture, jsonLines } from "./setup.js";

const startWithCli = cliFixture();

const EXACT = '{"b":1,"10":2, "id":9007199254740993,"p":1.10,"s":"é😀\\u0000"}';
const line = (data: string | number) => `{"type":"a","data":${data}}`;

async function stored(server: Server) {
  const rows = await server.db.selectFrom("events").select("data").orderBy("seq").execute();
  return rows.map(({ data }) => data.toString());
}

test("data keeps its bytes from an argument, standard input, JSON Lines and an array", async () => {
  const { server, run } = await startWithCli();
  await Promise.all([
    run(["publish", "acme", "a", EXACT]),
    run(["publish", "acme", "a"], { input: Buffer.from(`\ufeff${EXACT}\r\n`, "utf16le") }),
    run(["publish", "acme"], { input: line(EXACT) }),
    run(["publish", "acme", "--batch", "another"], { input: `[\n  ${line(EXACT)}\n]` }),
  ]);
  expect(await stored(server)).toEqual([EXACT, EXACT, EXACT, EXACT]);
});

test("a bad line is reported by number, and a re-run of the fixed, longer, re-saved file adds only what is new", async () => {
  const { server, run } = await startWithCli();
  const file = join(tempDir(), "events.jsonl");
  writeFileSync(file, [line(1), line(1), "", '{"type":"a","data":', '{"type":"a b","data":3}', line('"é"')].join("\n"));
  const first = await run(["publish", "acme", "--file", file]);
  expect(first).toMatchObject({ code: 1, stdout: "3 events published, 0 already published, 2 refused.\n" });
  expect(first.stderr).toMatch(/, line 4: Not valid JSON: .*\n.*, line 5: type: must be/);

  const fixed = [line(0), line(1), ` { "data": 1, "type": "a", "id": null } `, line(2), line(3), line('"é"'), line(1)];
  writeFileSync(`${file}.new`, Buffer.from(`\ufeff${fixed.join("\r\n")}\r\n`, "utf16le"));
  const second = await run(["publish", "acme", "--file", `${file}.new`, "--json"]);
  expect(second.code).toBe(0);
  const repeats = jsonLines(second.stdout).filter(({ duplicate }) => duplicate);
  expect(repeats.map((each) => each.line)).toEqual([2, 3, 6]);
  expect(await stored(server)).toEqual(["1", "1", '"é"', "0", "2", "3", "1"]);
});

test("a long file arrives whole and in order, past a server's low limits and a closed pipe", async () => {
  const { server, spawn } = await startWithCli({ settings: { limits: { batch_events: 200 } } });
  const numbers = Array.from({ length: 1300 }, (_, n) => String(n));
  const file = join(tempDir(), "events.json");
  writeFileSync(file, `[${numbers.map(line)}]`);
  const publishing = spawn(["publish", "acme", "--file", file, "--json"]);
  publishing.child.stdout.destroy();
  expect((await publishing.exited).code).toBe(0);
  expect(await stored(server)).toEqual(numbers);
});

test("a line never goes to another tenant than the command's, and an unknown tenant is reported once", async () => {
  const { server, run } = await startWithCli();
  await server.ok("PUT", "/v1/tenants/other");
  const [named, unknown] = await Promise.all([
    run(["publish", "acme"], { input: '{"tenant":"other","type":"a","data":1}' }),
    run(["publish", "acne"], { input: `${line(1)}\n${line(2)}` }),
  ]);
  expect(named).toMatchObject({ code: 1, stderr: expect.stringContaining("line 1: tenant: differs") });
  expect(unknown).toMatchObject({ code: 1, stderr: "hookwright: The tenant was not found.\n" });
  expect(await stored(server)).toEqual([]);
});

test("piped events that are skipped only for looking like earlier ones are no success", async () => {
  const { server, run } = await startWithCli();
  expect((await run(["publish", "acme"], { input: line(1) })).code).toBe(0);
  expect(await run(["publish", "acme"], { input: line(1) })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("--batch"),
  });
  expect(await stored(server)).toEqual(["1"]);
});

test("an array in a code fence gives one error, and nothing is published", async () => {
  const { server, run } = await startWithCli();
  const { code, stderr } = await run(["publish", "acme"], {
    input: `\`\`\`json\n[\n${line(1)},\n${line(2)}\n]\n\`\`\``,
  });
  expect([code, stderr.match(/, line \d+: /g)]).toEqual([1, [", line 1: "]]);
  expect(await stored(server)).toEqual([]);
});

test("another file's events are not silently taken for a re-run, and a renamed file's are", async () => {
  const { server, run } = await startWithCli();
  const directory = tempDir();
  const publish = (name: string, ...flags: string[]) => run(["publish", "acme", "-f", join(directory, name), ...flags]);
  writeFileSync(join(directory, "monday"), [line(1), line(0)].join("\n"));
  writeFileSync(join(directory, "tuesday"), [line(2), line(0)].join("\n"));
  expect((await publish("monday")).code).toBe(0);
  expect(await publish("tuesday")).toMatchObject({ code: 1, stderr: expect.stringMatching(/shares 1 event .*monday/) });
  expect(await stored(server)).toEqual(["1", "0"]);

  renameSync(join(directory, "monday"), join(directory, "done"));
  const later = [await publish("done"), await publish("tuesday", "--batch", "tuesday")];
  writeFileSync(join(directory, "part"), [line(0), line(3)].join("\n"));
  later.push(await publish("part", "--rerun"));
  expect(later.map(({ code }) => code)).toEqual([0, 0, 0]);
  expect(await stored(server)).toEqual(["1", "0", "2", "0", "3"]);
});

test("the key of an event without an id is the one that earlier releases gave it", async () => {
  const { server, run } = await startWithCli();
  await run(["publish", "acme"], { input: line(EXACT) });
  expect(await server.db.selectFrom("events").select("idempotency_key").execute()).toEqual([
    { idempotency_key: "file:eNWPHybSXLO7SGuoU3YjOQum:1" },
  ]);
});
