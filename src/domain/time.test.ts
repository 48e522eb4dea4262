import fc from "fast-check";
import { expect, test } from "vitest";
import { mutated, thrownBy } from "../../test/support/json.js";
import { formatTime, parseTime } from "./time.js";

test.each([
  ["2026-01-31T09:30:00Z", "2026-01-31T09:30:00.000Z"],
  [" 2026-01-31t09:30:00.5z ", "2026-01-31T09:30:00.500Z"],
  ["2026-01-31 09:30:00.123999+02", "2026-01-31T07:30:00.123Z"],
  ["2026-01-31 09:30:00 -0530", "2026-01-31T15:00:00.000Z"],
  ["2026-01-31 09:30:00 UTC", "2026-01-31T09:30:00.000Z"],
  ["2024-02-29T00:00:00Z", "2024-02-29T00:00:00.000Z"],
  ["0050-01-01T00:00:00Z", "0050-01-01T00:00:00.000Z"],
  ["2016-12-31T15:59:60-08:00", "2016-12-31T23:59:59.999Z"],
  [1767225600.123, "2026-01-01T00:00:00.123Z"],
  ["1767225600", "2026-01-01T00:00:00.000Z"],
  [0, "1970-01-01T00:00:00.000Z"],
])("%j is read as %s", (value, expected) => {
  expect(formatTime(parseTime(value, "at"))).toBe(expected);
});

test.each([
  ["2026-01-31T09:30:00", "no time zone"],
  ["2026-01-31", "2026-01-31T00:00:00Z"],
  ["2026-02-29T00:00:00Z", "exists"],
  ["2026-13-01T00:00:00Z", "exists"],
  ["2026-01-01T24:00:00Z", "exists"],
  ["2026-01-01T12:00:60Z", "exists"],
  ["2026-01-01T12:00:00+24:00", "offset"],
  ["2026-01-01T12:00:00 02:00", "%2B"],
  ["9999-12-31T23:59:59-01:00", "years 1 to 9999"],
  [1767225600000, "divide it by 1000"],
  ["1767225600000", "divide it by 1000"],
  [-1e300, "years 1 to 9999"],
  [Number.NaN, "years 1 to 9999"],
  ["01/02/2026", "RFC 3339"],
  ["", "RFC 3339"],
  [null, "RFC 3339"],
])("%j is refused with the cause", (value, cause) => {
  expect(thrownBy(() => parseTime(value, "since"))).toMatchObject({
    status: 422,
    errors: [{ path: "since", message: expect.stringContaining(cause) }],
  });
});

test("an instant is the same in every zone and as seconds", () => {
  const property = fc.property(
    fc.integer({ min: -1e13, max: 9e13 }),
    fc.integer({ min: -1439, max: 1439 }),
    (ms, offset) => {
      const zone = (offset < 0 ? "-" : "+") + formatTime(Math.abs(offset) * 60_000).slice(11, 16);
      expect(parseTime(formatTime(ms + offset * 60_000).replace("Z", zone), "at")).toBe(ms);
      expect(parseTime(ms / 1000, "at")).toBe(ms);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test("a damaged time is either read or refused with a 422", () => {
  const texts = mutated(fc.constantFrom("2024-02-29T23:59:59.5+01:00", "1767225600"), [..."0369-+:. TZ\n\0"]);
  const property = fc.property(texts, (text) => {
    expect(thrownBy(() => formatTime(parseTime(text, "at"))) ?? { status: 422 }).toMatchObject({ status: 422 });
  });
  fc.assert(property, { seed: 2, numRuns: 1000 });
});
