import type { Dice } from "./dice.js";

/** JSON text that no JavaScript value would be written as. */
export class Raw {
  constructor(readonly text: string) {}
}

export function toJson(value: unknown): string {
  if (value instanceof Raw) return value.text;
  if (Array.isArray(value)) return `[${value.map(toJson)}]`;
  if (typeof value !== "object" || value === null) return JSON.stringify(value ?? null);
  return `{${Object.entries(value).map(([name, member]) => `${JSON.stringify(name)}:${toJson(member)}`)}}`;
}

const words = (text: string) => text.trim().split(/\s+/);

const NUMBERS = words(`0 -0 -1 1 0.5 1.5 0.0001 1.0005 5e-324 1e-400 1e2 32768 2147483647 2147483648 4294967296
  9999999999 9007199254740992 253402300799 253402300800 8640000000000 9007199254740991 9007199254740993 9223372036854775808 1e21 1e308 1e999 -1e999`);
export const TIMES = words(`0000-01-01T00:00:00Z 0001-01-01T00:00:00Z
  0001-01-01T00:00:00+23:59 1969-12-31T23:59:59.999Z 1970-01-01T00:00:00Z
  2026-02-30T00:00:00Z 2016-12-31T23:59:60Z 9999-12-31T23:59:59.999Z 9999-12-31T23:59:59-23:59 +275760-09-13T00:00:00Z
  2026-01-01 2026-01-01T00:00:00.123456789123Z 1.0005 99999999 253402300799`);
const NAMES = words("__proto__ constructor prototype toString hasOwnProperty length $ref $id $not _system");
const STRAY_CHARACTERS = [
  ..."\0\n\r\t %_*.:/\\'\"?#@[{$,é\u007f\u0085\u2028\ufeff\uffff😀",
  "\ud800",
  "\udfff",
  "%00",
  "%ff",
  "..",
];
const TEXTS = ["", "null", "true", "NaN", "Infinity", "0x10", ...NAMES, ...STRAY_CHARACTERS, ...NUMBERS, ...TIMES];
const LENGTHS = [128, 129, 255, 256, 1000, 3000, 70_000];

export function oddText(dice: Dice, valid = ""): string {
  const at = dice.below(valid.length + 1);
  return dice.pick([
    () => dice.pick(TEXTS),
    () => dice.pick(["\0", "\ud800", ...NAMES]),
    () => valid.slice(0, at) + dice.pick(STRAY_CHARACTERS) + valid.slice(at),
    () => valid.slice(0, at) + dice.pick([..."0zZ9-"]) + valid.slice(at + 1),
    () => valid.slice(0, at).padEnd(valid.length, dice.pick([..."0zZf"])),
    () => valid.slice(0, at),
    () => valid.padEnd(dice.pick(LENGTHS), dice.pick([..."a9é😀", "a."])),
  ])();
}

export const oddNumber = (dice: Dice) => dice.pick(NUMBERS);

/** A correctly encoded cursor that holds odd numbers, so that it gets past decoding to the checks of its values. */
export function oddCursor(dice: Dice) {
  const part = () => dice.pick(["0", "1", "2147483648", "9007199254740991", oddNumber(dice)]);
  return Buffer.from(Array.from({ length: 1 + dice.below(3) }, part).join(".")).toString("base64url");
}

function oddValue(dice: Dice, valid: unknown): unknown {
  if (typeof valid === "number" && !dice.oneIn(4)) return new Raw(oddNumber(dice));
  if (typeof valid === "string" && !dice.oneIn(3)) return oddText(dice, valid);
  const depth = dice.pick([9, 100, 126, 129, 20_000]);
  return dice.pick([
    () => dice.pick([null, true, false, [], {}, [null], { "": {} }, [valid], { a: valid }]),
    () => null,
    () => new Raw(oddNumber(dice)),
    () => oddText(dice),
    () => new Raw("[".repeat(depth) + "]".repeat(depth)),
    () => new Raw(`${`{"${dice.pick(["a", "$not", "not", "__proto__"])}":`.repeat(depth)}{}${"}".repeat(depth)}`),
    () => Array(dice.pick([2, 21, 1001])).fill(Array.isArray(valid) ? valid[0] : 1),
  ])();
}

/** A copy with one change, at any depth. */
export function mutate(dice: Dice, value: unknown, top = true): unknown {
  if (typeof value !== "object" || value === null || value instanceof Raw || dice.oneIn(top ? 20 : 5)) {
    return oddValue(dice, value);
  }
  const entries = Object.entries(value);
  const at = dice.below(entries.length || 1);
  if (entries.length === 0 || dice.oneIn(12)) entries.push([oddText(dice), oddValue(dice, "a")]);
  else if (dice.oneIn(11)) entries.splice(at, 1);
  else if (dice.oneIn(top ? 20 : 4)) entries[at][0] = oddText(dice, entries[at][0]);
  else entries[at][1] = mutate(dice, entries[at][1], false);
  return Array.isArray(value) ? entries.map(([, member]) => member) : Object.fromEntries(entries);
}

export function oddBytes(dice: Dice, text: string): Buffer {
  const bytes = Buffer.from(text);
  const at = dice.below(bytes.length + 1);
  return dice.pick([
    () => Buffer.from(`\ufeff${text}\r\n`),
    () => Buffer.from(`\ufeff${text}`, "utf16le"),
    () => Buffer.from(text, "utf16le").swap16().subarray(dice.below(2)),
    () => Buffer.from(text, "latin1"),
    () => Buffer.from(text.replace(/^\{(.+)\}$/s, "{$1,$1}")),
    () => bytes.subarray(0, at),
    () => Buffer.concat([bytes.subarray(0, at), Buffer.of(dice.below(256)), bytes.subarray(at)]),
  ])();
}

export const ODD_HEADERS: Record<string, string[]> = {
  "content-type": [
    "",
    ";",
    "text/plain",
    ...words("utf-16 utf-16be latin1 utf-7 __proto__").map((c) => `a/b;charset=${c}`),
  ],
  "content-encoding": ["gzip", "identity", ""],
  "accept-encoding": ["gzip", "gzip;q=0", "*;q=x", ",;="],
  "if-none-match": ["*", 'W/"'],
  "idempotency-key": ["", "same"],
  "x-request-id": ["same"],
  "x-project-id": ["", "_system"],
  environment: ["", "other"],
  authorization: ["Bearer", "Basic YTpi"],
  cookie: ['veacon_session="', "veacon_session=%"],
  origin: ["null", "http://[", "http://localhost"],
  "sec-fetch-site": ["cross-site"],
  range: ["bytes=9-1"],
};
