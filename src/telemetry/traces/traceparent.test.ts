import { expect, test } from "vitest";
import { formatTraceparent, parseTraceparent } from "./traceparent.js";

const traceId = "0af7651916cd43dd8448eb211c80319c";
const spanId = "b7ad6b7169203331";
const IDS = `${traceId}-${spanId}`;

test.each([
  [`00-${IDS}-01`, `00-${IDS}-01`],
  [`00-${IDS}-00`, `00-${IDS}-00`],
  [`00-${IDS}-ff`, `00-${IDS}-03`],
  [`01-${IDS}-01-a-later-field`, `00-${IDS}-01`],
])("%s is passed on as %s", (header, written) => {
  expect(formatTraceparent(parseTraceparent(header))).toBe(written);
});

test.each([
  undefined,
  "",
  `ff-${IDS}-01`,
  `00-${IDS}-1`,
  `00-${IDS}-01-more`,
  `00-${IDS.toUpperCase()}-01`,
  `00-${"0".repeat(32)}-${spanId}-01`,
  `00-${traceId}-${"0".repeat(16)}-01`,
  `00-${IDS}-01, 00-${IDS}-01`,
])("%s is no trace context", (header) => {
  expect(parseTraceparent(header)).toBeUndefined();
});
