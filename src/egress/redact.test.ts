import fc from "fast-check";
import { expect, test } from "vitest";
import { redact } from "./redact.js";
import { buildTarget } from "./target.js";

const KEY = "ab+cd/ef==";
const secretsOf = (headers, credentials = null) =>
  buildTarget("https://example.com/", { headers: Object.entries(headers), credentials }).redact;

const hex = (character, digits) => character.charCodeAt(0).toString(16).padStart(digits, "0");
const each = (pattern, write) => (text) => text.replace(pattern, write);
const ENCODERS = [
  (text) => JSON.stringify(text).slice(1, -1),
  (text) => JSON.stringify(text).slice(1, -1).replaceAll("/", "\\/"),
  each(/[^a-z0-9]/gi, (character) => `\\u${hex(character, 4).toUpperCase()}`),
  encodeURIComponent,
  (text) => new URLSearchParams({ "": text }).toString().slice(1),
  each(/[^a-z0-9]/gi, (character) => `&#x${hex(character, 2)};`),
  each(/[&<>"'+]/g, (character) => `&#${character.charCodeAt(0)};`),
  (text) => text.replaceAll("&", "&amp;").replaceAll('"', "&quot;").replaceAll("+", "&plus;").replaceAll("/", "&sol;"),
];

test.each([
  String.raw`ab\u002Bcd/ef==`,
  String.raw`ab+cd\/ef\u003d\u003d`,
  String.raw`\u0061\u0062\x2bcd\\\/ef==`,
  "ab%2bcd%2Fef%3d%3D",
  "ab%252Bcd%252Fef%253D%253D",
  "ab&#43;cd&#x2F;ef&equals;&#0061;",
  "ab&amp;#43;cd&amp;sol;ef==",
  String.raw`ab%5Cu002Bcd\u0026#47;ef%3D=`,
  "ab cd/ef==",
])("a key echoed as %s is hidden, and the text around it is kept as it came", (echo) => {
  expect(redact(`{"k\\u0065y":"${echo}","n":"%41"}`, secretsOf({ "X-Api-Key": KEY }), false)).toBe(
    '{"k\\u0065y":"[redacted]","n":"%41"}',
  );
});

test("whatever a secret holds, however it is escaped and wherever the text is cut, none of it shows", () => {
  const piece = fc.constantFrom(...'+/=&"\\% é\t', "%41", "&amp;", "\\n", "Q", "Z");
  const secret = fc.array(piece, { minLength: 4, maxLength: 8 }).map((pieces) => `Q${pieces.join("")}Z`);
  const layers = fc.array(fc.constantFrom(...ENCODERS), { maxLength: 3 });
  const property = fc.property(secret, layers, fc.nat(), (value, encoders, position) => {
    const echo = encoders.reduce((text, encode) => encode(text), value);
    expect(redact(`key: ${echo}.`, [value], false)).toBe("key: [redacted].");
    expect(redact(`key: ${echo.slice(0, position % echo.length)}`, [value], true)).toBe("key: ");
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test.each(["2", "v2", "true", "false", "Level 2"])("the header value %s does not garble the excerpt", (value) => {
  const text = '{"code":422,"v2":true,"ok":false}';
  expect(redact(text, secretsOf({ "X-Api-Version": value }), true)).toBe(text);
});

test.each([
  ["the URL", {}, { username: "api", password: "p%C3%A4ss%2F1" }],
  ["a header", { Authorization: `Basic ${Buffer.from("api:päss/1").toString("base64")}` }, null],
])("Basic credentials from %s are hidden both encoded and decoded", (_, headers, credentials) => {
  const echoes = ["YXBpOnDDpHNzLzE=", "YXBpOnDDpHNzLzE", "päss/1", "p\\u00e4ss\\/1", "p&auml;ss/1", "pÃ¤ss/1"];
  expect(redact(`api: ${echoes.join(",")}`, secretsOf(headers, credentials), false)).toBe(
    `api: ${echoes.map(() => "[redacted]").join(",")}`,
  );
});

test("a body made to keep the search busy is hidden whole, and an ordinary one with as many secrets is not", () => {
  const secrets = (start, end = "") => Array.from({ length: 20 }, (_, index) => `${start}${index}${end}`);
  expect(redact(`${"a".repeat(4000)}%252541`, secrets("a".repeat(300), "%252541"), false)).toBe("[redacted]");
  const page = "<p>These services &amp;amp; sessions seem to be 100%25 useless.</p>".repeat(60);
  expect(redact(page, secrets("secret"), false)).toBe(page);
});
