import { expect, test } from "vitest";
import { headerLines, toResponseHeaders } from "./response-headers.js";

function kept(list: (string | Buffer)[], secrets: string[] = []) {
  return toResponseHeaders(headerLines(list.map((item) => Buffer.from(item))), secrets);
}

test("names are in lower case, repeats are joined, and any name or bytes stay text", () => {
  const list = ["Via", "a", "VIA", "b: c", "__proto__", "x", "Empty", "", "Odd", Buffer.from([0xe9, 0x1b, 0x21])];
  expect(JSON.stringify(kept(list))).toBe('{"via":"a, b: c","__proto__":"x","empty":"","odd":"é!"}');
});

test("cookies, issued tokens and echoed credentials are redacted", () => {
  const list = ["Set-Cookie", "s=1", "X-Csrf-Token", "t", "WWW-Authenticate", "Basic", "X-hunter2", "got hunter%32"];
  expect(kept([...list, "X-Latin", Buffer.from("pässword", "latin1")], ["hunter2", "pässword"])).toEqual({
    "set-cookie": "[redacted]",
    "x-csrf-token": "[redacted]",
    "www-authenticate": "Basic",
    "x-[redacted]": "got [redacted]",
    "x-latin": "[redacted]",
  });
});

test("a key under any usual name is redacted, and so is a signing secret in any header", () => {
  for (const name of ["X-Auth", "X-Api_Key", "X-Access-Key", "Private-Key"]) {
    expect(Object.values(kept([name, "k"])), name).toEqual(["[redacted]"]);
  }
  const list = ["X-Expected", "whsec_MfKQ9r8G+YqrTwjU/PD8= or whsk_AAAAAAAAAAAA", "X-Auth-Error", "expired"];
  expect(kept(list)).toEqual({ "x-expected": "[redacted] or [redacted]", "x-auth-error": "expired" });
});

test("a long value is left out, and at most 50 headers and 4 KiB are kept, even if redacting lengthens them", () => {
  expect(kept(["Policy", "x".repeat(9000), "Server", "a"])).toEqual({ policy: "[9000 bytes left out]", server: "a" });
  const many = (value: string) => Array.from({ length: 200 }, (_, n) => [`h${n}`, value]).flat();
  expect(Object.keys(kept(many("1")))).toHaveLength(50);
  const { length } = Object.entries(kept(many("abc ".repeat(100)), ["abc"]))
    .flat()
    .join("");
  expect(length).toBeGreaterThan(3000);
  expect(length).toBeLessThanOrEqual(4096);
});
