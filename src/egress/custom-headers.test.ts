import { expect, test } from "vitest";
import { DEFAULT_LIMITS } from "../domain/limits.js";
import { checkCustomHeaders } from "./custom-headers.js";

const check = (headers) => checkCustomHeaders(headers, new Set(["webhook-signature", "X-Event"]), DEFAULT_LIMITS);

test("headers keep their order and case, and lose the space around their values", () => {
  expect(check({ Authorization: " Bearer a b\t", "x-empty": "" })).toEqual([
    ["Authorization", "Bearer a b"],
    ["x-empty", ""],
  ]);
});

test.each([
  ...["שלום", "é", "a\r\nb: c", "\n", "\0", "\x7f"].map((text) => [{ "X-Key": `hunter2${text}` }, "printable ASCII"]),
  ...[
    "Content-Length",
    "Expect",
    "HOST",
    "Connection",
    "Transfer-Encoding",
    "Upgrade",
    "Keep-Alive",
    "Content-Type",
  ].map((name) => [{ [name]: "hunter2" }, `headers.${name}: describes the connection`]),
  [{ "Webhook-Signature": "hunter2" }, "profile"],
  [{ "x-event": "hunter2" }, "profile"],
  [{ "X-Key": "hunter2", "x-key": "hunter2" }, "given twice"],
  [{ "Authorization: Bearer hunter2": "" }, "name 1 is not a header name"],
  [{ "": "hunter2" }, "not a header name"],
])("%j is refused without showing the value", (headers, cause) => {
  expect(() => check(headers)).toThrow(expect.objectContaining({ status: 422 }));
  expect(() => check(headers)).toThrow(cause);
  expect(() => check(headers)).not.toThrow("hunter2");
});

test("the count and the size are accepted at their limits, and refused by name past them", () => {
  const many = (count) => Object.fromEntries(Array.from({ length: count }, (_, index) => [`x-${index}`, ""]));
  expect(check(many(20))).toHaveLength(20);
  expect(() => check(many(21))).toThrow("limits.headers");
  expect(check({ x: "a".repeat(8191) })).toHaveLength(1);
  expect(() => check({ x: "a".repeat(8192) })).toThrow("limits.header_bytes");
});
