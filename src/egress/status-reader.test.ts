import { expect, test } from "vitest";
import { StatusReader } from "./status-reader.js";

const INTERIM = "\r\nHTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103\r\nLink: </a>\r\n\r\nHTTP/1.1 102\n\n";
const FINAL = "HTTP/1.1 202 Accepted\r\n\r\nHTTP/1.1 100 in the body\r\n\r\n";

test("interim answers are taken out wherever the reads are split", () => {
  const bytes = Buffer.from(INTERIM + FINAL);
  for (let size = 1; size <= bytes.length; size++) {
    const reader = new StatusReader();
    let passed = "";
    for (let at = 0; at < bytes.length; at += size) passed += reader.read(bytes.subarray(at, at + size));
    expect({ passed, status: reader.status, size }).toEqual({ passed: FINAL, status: 202, size });
  }
});

test.each(["S", "HTTP/2 200 ", "HTTP/1.1 099 ", "HTTP/1.1 2000", "HTTP/1.1 20 "])("%j is no status line", (text) => {
  const reader = new StatusReader();
  expect(reader.read(Buffer.from(text))).toHaveLength(0);
  expect(reader).toMatchObject({ stopped: true, status: 0 });
});

test("a flood of tiny headers is cut off at 500 lines", () => {
  const reader = new StatusReader();
  const passed = reader.read(Buffer.from(`HTTP/1.1 200 OK\r\n${"x:\r\n".repeat(10_000)}`));
  expect(passed.toString().match(/\n/g)).toHaveLength(500);
  expect(reader).toMatchObject({ stopped: true, status: 200 });
});
