import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { TIMEOUT_CODES } from "../domain/outcome.js";
import { FAILURES } from "./failures.js";

const codes = Object.keys(FAILURES);

test("the codes that the engine acts on exist", () => {
  expect(codes).toEqual(expect.arrayContaining(["aborted", ...TIMEOUT_CODES]));
});

test("the manual lists exactly the codes that exist", () => {
  const manual = readFileSync(new URL("../../docs/egress.md", import.meta.url), "utf8");
  const table = manual.slice(manual.indexOf("## Error codes"));
  expect([...table.matchAll(/^\| `(\w+)`/gm)].map((row) => row[1])).toEqual(codes);
});
