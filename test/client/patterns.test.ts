import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { EMAIL_PATTERN } from "../../src/schemas/tenants.js";
import { needs } from "../support/installed.js";

const patterns = new Set<string>();
JSON.parse(readFileSync(new URL("../../openapi.json", import.meta.url), "utf8"), (name, value) => {
  if (name === "pattern" && typeof value === "string") patterns.add(value);
  return value;
});

test("every pattern of openapi.json compiles in Python", needs("python3"), () => {
  const script = "import json, re, sys; print(len([re.compile(each) for each in json.load(sys.stdin.buffer)]))";
  const compiled = execFileSync("python3", ["-W", "error", "-c", script], { input: JSON.stringify([...patterns]) });
  expect(Number(compiled)).toBe(patterns.size);
});

test("every pattern of openapi.json keeps to the syntax that Go and Java share with Python", () => {
  for (const pattern of patterns) {
    // No other escape, no look-around, no count past RE2's 1,000, and nothing that Java reads as a class within a class.
    expect(pattern.replace(/\\(x[0-9a-f]{2}|[\\*.])/g, "")).not.toMatch(/\\|\(\?|\d{4}\}|&&|\[[^\]]*\[/);
  }
});

test("an email address may hold any character but white space, controls and a header's punctuation", () => {
  const pattern = new RegExp(EMAIL_PATTERN, "u");
  const characters = Array.from({ length: 0x10100 }, (_, point) => String.fromCodePoint(point));
  const wrong = characters.filter((each) => pattern.test(`a${each}@b`) === /[\s\p{Cc}@<>(),;:"\\]/u.test(each));
  expect(wrong).toEqual([]);
});
