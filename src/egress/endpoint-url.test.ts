import { expect, test } from "vitest";
import { DEFAULT_LIMITS } from "../domain/limits.js";
import { createAddressPolicy } from "./address-policy.js";
import { parseEndpointUrl } from "./endpoint-url.js";

const parse = (text, allow = []) => parseEndpointUrl(text, createAddressPolicy(allow), DEFAULT_LIMITS);

test.each([
  "https://example.com/h?sp=%2Fa&sig=a+b%3D&x",
  "https://example.com/h?",
  "https://example.com/h??a='b'&c[]=%zz|{}\\",
  "https://my_host.example.com:8443/",
  `https://example.com/${"a".repeat(1000)}`,
  "https://localhost.example.com/",
])("%s is kept as it is", (url) => {
  expect(parse(url)).toEqual({ url, credentials: null });
});

test.each([
  [" HTTPS://Example.COM:443/a#part?x\n", "https://example.com/a"],
  ["\ufeffhttps://example.com\u00a0", "https://example.com/"],
  ["https://bücher.example/é?q=a b\n&é #x", "https://xn--bcher-kva.example/%C3%A9?q=a%20b&%C3%A9%20"],
])("%j is taken as pasted", (text, url) => {
  expect(parse(text).url).toBe(url);
});

test("credentials are taken out of the URL", () => {
  expect(parse("https://u:p%40ss@example.com/h")).toEqual({
    url: "https://example.com/h",
    credentials: { username: "u", password: "p%40ss" },
  });
});

test.each([
  ..."127.0.0.1 [::1] [::ffff:127.0.0.1] 2130706433 0x7f.1 0177.0.0.1 127.1".split(" "),
  ..."localhost LOCALHOST. app.localhost ｌｏｃａｌｈｏｓｔ %6cocalhost localhost.localdomain ip6-localhost".split(" "),
])("loopback written as %s is refused unless it is allowed", (host) => {
  expect(() => parse(`https://${host}/`)).toThrow(
    /^url: .* is a loopback address, .*HOOKWRIGHT_ALLOW_NETWORKS lists \S+\.$/,
  );
  expect(parse(`http://${host}/`, ["127.0.0.0/8", "::1/128"]).url).toMatch(/^http:/);
});

test("a refusal is a 422 at url that names the network to allow", () => {
  const message =
    "127.0.0.1 is a loopback address, which endpoints may use only if HOOKWRIGHT_ALLOW_NETWORKS lists 127.0.0.0/8.";
  expect(() => parse("http://127.0.0.1/")).toThrow(
    expect.objectContaining({ status: 422, errors: [{ path: "url", message }] }),
  );
});

test("plain http needs an allowed network, which an address must be inside", () => {
  expect(() => parse("http://example.com/")).toThrow("Use https");
  expect(() => parse("http://8.8.8.8/", ["10.0.0.0/8"])).toThrow("Use https");
  expect(parse("http://receiver/", ["10.0.0.0/8"]).url).toBe("http://receiver/");
  expect(parse("http://localhost/", ["127.0.0.1/32"]).url).toBe("http://localhost/");
});

test.each([
  ["", "not a valid URL"],
  ["example.com/hunter2", "not a valid URL"],
  ["https://u:hunter2@exa mple.com/", "not a valid URL"],
  ["hunter2:x@example.com", "must start with https://"],
  ["ftp://u:hunter2@example.com/", "must start with https://"],
  ["https://u:hunter2@example.com:0/", "port 0"],
  ["https://u:hunter2@a..example/", "host name"],
  [`https://${"a".repeat(64)}.example/`, "host name"],
  [`https://example.com/${"a".repeat(4096)}`, "limits.url_length"],
  [`https://example.com/${"é".repeat(1000)}`, "limits.url_length"],
])("bad URL %# is refused with its cause and without its password", (text, cause) => {
  expect(() => parse(text)).toThrow(cause);
  expect(() => parse(text)).not.toThrow("hunter2");
});
