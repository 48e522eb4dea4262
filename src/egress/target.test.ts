import { expect, test } from "vitest";
import { redact as hide } from "./redact.js";
import { buildTarget } from "./target.js";

const URL = "https://example.com:8443/h?";

test("a URL is split into origin and path without any change", () => {
  expect(buildTarget(URL, { headers: [], credentials: null })).toEqual({
    origin: "https://example.com:8443",
    path: "/h?",
    headers: [],
    redact: [],
  });
});

test.each([
  ["u", "p%40ss", Buffer.from("u:p@ss")],
  ["key", "", Buffer.from("key:")],
  ["u", "100%", Buffer.from("u:100%")],
  ["%C3%A9", "%FF", Buffer.from([0xc3, 0xa9, 0x3a, 0xff])],
])("the credentials %s:%s become Basic auth", (username, password, bytes) => {
  const { headers } = buildTarget(URL, { headers: [], credentials: { username, password } });
  expect(headers).toEqual(["authorization", `Basic ${bytes.toString("base64")}`]);
});

test("a custom Authorization header is the only one sent", () => {
  const credentials = { username: "u", password: "p" };
  expect(buildTarget(URL, { headers: [["Authorization", "x"]], credentials }).headers).toEqual(["Authorization", "x"]);
});

test("secrets are hidden in each form that a receiver might repeat", () => {
  const { redact } = buildTarget(URL, {
    headers: [
      ["X-Key", 'Bearer a/"b'],
      ["X-Empty", ""],
    ],
    credentials: { username: "u", password: "p%40ss" },
  });
  const forms = ['Bearer a/"b', 'a/"b', 'a/\\"b', 'a\\/\\"b', "a%2F%22b", "a/&quot;b", "p@ss", "p%40ss", "dTpwQHNz"];
  expect(forms.map((form) => hide(form, redact, false))).toEqual(forms.map(() => "[redacted]"));
  expect(redact).not.toContain("");
  expect(redact).not.toContain("u");
  expect(buildTarget(URL, { headers: [], credentials: { username: "key", password: "" } }).redact).toContain("key");
});
