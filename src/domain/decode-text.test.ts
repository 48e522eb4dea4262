import { isUtf8 } from "node:buffer";
import fc from "fast-check";
import { expect, test } from "vitest";
import { big, encoder, latin1, little, mark, word } from "../../test/support/encoders.js";
import { thrownBy } from "../../test/support/json.js";
import { decodeText } from "./decode-text.js";

test("plain UTF-8 comes back as the same buffer", () => {
  for (const bytes of [Buffer.from('{"a":"é"}'), Buffer.alloc(0)]) expect(decodeText(bytes, "UTF-8")).toBe(bytes);
});

test("UTF-8 and UTF-16, with or without a mark, give the same text", () => {
  const property = fc.property(word, encoder, mark, (text, encode, start) => {
    expect(decodeText(encode(`${start}"${text}"`)).toString()).toBe(`"${text}"`);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test.each([
  [latin1('"\xe9\x80\x93"'), "ISO-8859-1", '"é€“"'],
  [latin1('"\x82\xa0"'), '"Shift_JIS"', '"あ"'],
  [big("{}"), "utf-16", "{}"],
  [little("1"), "utf-8", "1"],
  [Buffer.from('\ufeff\ufeff"é"'), "latin1", '"é"'],
])("a declared charset is honoured unless the bytes mark another (%#)", (bytes, charset, text) => {
  expect(decodeText(bytes, charset).toString()).toBe(text);
});

test.each([
  [latin1('{\r\n"a":"\xe9"}'), undefined, "UTF-8 at line 2, column 6: the byte 0xE9"],
  [latin1('"\xef\xbf\xbd\xef\xbf'), undefined, "column 3: the byte 0xEF"],
  [latin1('"\xed\xa0\x80"'), undefined, "the byte 0xED"],
  [big('\ufeff[\n"\ud800"]'), undefined, "UTF-16BE at line 2, column 2: half of a surrogate pair"],
  [little("{}").subarray(0, 3), undefined, "ends in the middle of a character"],
  [latin1("\xff\xfe\0\0{\0\0\0"), undefined, "UTF-32"],
  [latin1("\0\0\0{"), undefined, "UTF-32"],
  [latin1("\n\x82"), "shift_jis", "SHIFT_JIS at line 2"],
  [latin1("{}"), "klingon", 'charset "klingon" is not supported'],
])("undecodable bytes are refused with the line and the cause (%#)", (bytes, charset, cause) => {
  expect(thrownBy(() => decodeText(bytes, charset))).toMatchObject({
    status: 400,
    message: expect.stringContaining(cause),
  });
});

test("any bytes give valid UTF-8 or a 400", () => {
  const bytes = fc.array(fc.constantFrom(0, 0x0a, 0x7b, 0x80, 0xbb, 0xbf, 0xc3, 0xd8, 0xdc, 0xef, 0xfe, 0xff));
  const property = fc.property(bytes, fc.constantFrom(undefined, "utf-16", "gbk"), (values, charset) => {
    const error = thrownBy(() => expect(isUtf8(decodeText(Buffer.from(values), charset))).toBe(true));
    if (error) expect(error.status).toBe(400);
  });
  fc.assert(property, { seed: 2, numRuns: 2000 });
});
