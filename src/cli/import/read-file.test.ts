import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { latin1, little } from "../../../test/support/encoders.js";
import { tempDir } from "../../../test/support/storage.js";
import { openFile } from "./read-file.js";
import { toRow } from "./to-row.js";

const URL = "https://a.example/";
const ROW = { tenant: "acme", url: URL, events: ["a.b", "c"], status: "paused", description: "Café €" };

/** Each row as `[line, row or error]`, and the notes. */
async function read(content: string | Buffer, charset?: string) {
  const path = join(tempDir(), "endpoints");
  writeFileSync(path, content);
  const notes: string[] = [];
  const rows = [];
  for await (const record of openFile(path, { charset, note: (text) => notes.push(text) }).records) {
    try {
      rows.push([record.line, "cells" in record ? toRow(record.cells, {}, ["standard"]) : record.message]);
    } catch (error) {
      rows.push([record.line, error.message]);
    }
  }
  return { rows, notes };
}

const HEADER = "tenant,url,events,status,description,secret";

test.each([
  ["psql --csv", 2, `${HEADER}\nacme,${URL},"{a.b,c}",f,Café €,\n`],
  ["COPY's text format", 2, `${HEADER.replaceAll(",", "\t")}\nacme\t${URL}\t["a.b", "c"]\tf\tCafé €\t\\N\n\\.\n`],
  [
    "psql's table",
    3,
    ` tenant | url | events | enabled | description \n---+---+---+---+---\n acme | ${URL} | {a.b,"c"} | f | Café €\n(1 row)\n\n`,
  ],
  [
    "Excel, with semicolons",
    4,
    `\ufeffsep=;\r\n Tenant ID ;URL;Event Types;STATUS;Description;;\r\n;;;;;;\r\n="acme";${URL};a.b, c;FALSE;Café €;;\r\n`,
  ],
  [
    "Excel's Unicode text",
    2,
    little(`\ufeff${HEADER.replaceAll(",", "\t")}\r\nacme\t${URL}\t"a.b\nc"\tDisabled\tCafé €\tNULL\r\n`),
  ],
  ["Windows-1252", 4, latin1(`Our hooks\r\r${HEADER}\racme, ${URL}, "[""a.b"",""c""]", 0, Caf\xe9 \x80,`)],
  ["JSON Lines", 2, `\n${JSON.stringify({ ...ROW, status: false, id: null, secret: "" })}\n`],
  ["a JSON array", 2, JSON.stringify([{ ...ROW, events: "a.b,c" }], null, 2)],
])("%s gives the same row", async (_, line, content) => {
  expect((await read(content)).rows).toEqual([[line, ROW]]);
});

test("lines are counted through quoted line breaks, blank rows and chunks", async () => {
  const row = `acme,${URL},"one\r\n\r\n ""two"""\r\n\r\n`;
  const { rows } = await read(`tenant,url,description\r\n${row.repeat(2000)}`);
  const expected = { tenant: "acme", url: URL, description: 'one\n\n "two"' };
  expect(rows).toEqual(Array.from({ length: 2000 }, (_, index) => [2 + 4 * index, expected]));
});

test("a long number keeps its digits, and a bytea hash loses its prefix", async () => {
  const { rows } = await read(`{"tenant": 7, "id": 9007199254740993, "url": "${URL}", "secret_sha256": "\\\\xab12"}`);
  expect(rows).toEqual([[1, { tenant: "7", id: "9007199254740993", url: URL, secret_sha256: "ab12" }]]);
});

test("unknown columns and a guessed encoding are each noted once", async () => {
  const csv = latin1(`tenant,url,created\nacme,${URL},\xe9\nacme,${URL},\xe9\n`);
  expect((await read(csv)).notes).toEqual([expect.stringContaining("created"), expect.stringContaining("Line 2")]);
  expect((await read(csv, "latin1")).notes).toHaveLength(1);
  expect((await read('{"tenant": "a", "x": 1}\n'.repeat(2))).notes).toEqual(["Ignoring an unknown column: x."]);
});

const HEAD = "tenant,url,secret,events\n";

test.each([
  [`acme,${URL},hunter2`, 1, "There is no header"],
  ["customer;url\n", 1, "no column named tenant"],
  ["tenant,url,URL\n", 1, "url: is given twice"],
  ["tenant,url,Webhook Secret\n", 1, "Webhook Secret: is not a known column"],
  [`${HEAD}acme,${URL},hunter2`, 2, "has 3 cells, and the header has 4"],
  [`${HEAD}acme,${URL},hunter2,a,b`, 2, "Put quotes around"],
  [`${HEAD}\nacme,${URL},"hunter2,\nacme,${URL},,\n`, 3, "never closed"],
  [`${HEAD}acme,${URL},"hunter2,\nacme,${URL},,"a"\n`, 2, "not closed at the end of its cell"],
  [`${HEAD}acme,${URL},"1,23457E+15",`, 2, "secret: was taken for a number"],
  [`${HEAD}1.23E+15,${URL},hunter2,`, 2, "tenant: was taken for a number"],
  [`${HEAD}7.0,${URL},hunter2,`, 2, "tenant: was taken for a number"],
  [latin1(`tenant,url,description\nacme,${URL},\xc3\xa9 \xe9`), 2, "not valid UTF-8"],
  [`${HEAD}acme,${URL},\\x68756e,`, 2, "secret: is a PostgreSQL bytea"],
  [`${HEAD}acme,${URL},hunter2,{}`, 2, "events: is an empty list"],
  [`${HEAD}acme,${URL},hunter2,"{a,b"`, 2, "events"],
  [`${HEAD}acme,,hunter2,`, 2, "url: is required"],
  [`${HEAD}acme,${URL},hunter2\0,`, 2, "secret: must not hold a NUL"],
  [latin1(`${HEAD}acme,${URL},hunter2\xe9,`), 2, "--encoding"],
  [`tenant\turl\tsecret\nacme\t${URL}\thunter2\\\\`, 2, "two backslashes"],
  [String.raw`{"tenant":"acme","url":"${URL}","secret":"hunter2\\\\x"}`, 1, "two backslashes"],
  [String.raw`{"tenant":"acme","secret":"hunter2","description":"a \\"b\\""}`, 1, "it doubled the backslashes"],
  [' row_to_json \n-------------\n {"tenant":"acme","secret":"hunter2"}\n(1 row)\n', 1, "psql -At"],
  [`tenant,url,status\nacme,${URL},deleted`, 2, "status: must be active or paused"],
  ['{"tenant": "acme", "secret": {"hunter2": 1}}', 1, "secret: must be text"],
  ['{"tenant": "acme", "secret": "hunter2"\n', 1, "Not valid JSON"],
])("a bad file is refused by line and cause, and no secret is quoted (%#)", async (content, line, cause) => {
  const { rows } = await read(content);
  expect(rows).toEqual([[line, expect.stringContaining(cause)]]);
  expect(rows[0][1]).not.toContain("hunter2");
});

test("an empty file and a workbook are refused whole", async () => {
  await expect(read("\ufeff\r\n")).rejects.toThrow("is empty");
  await expect(read("PK\x03\x04rest")).rejects.toThrow("Save the table as CSV");
});
