import fc from "fast-check";
import { expect, test } from "vitest";
import { deliveryId, mintId, parseDeliveryId } from "./ids.js";

test("minted ids are distinct, and sort by time", () => {
  const ids = Array.from({ length: 2000 }, (_, n) => mintId("evt", 1_800_000_000_000 + Math.floor(n / 2)));
  expect(new Set(ids).size).toBe(2000);
  const earliest = ids.filter((_, n) => n % 2 === 0);
  expect(earliest.toSorted()).toEqual(earliest);
});

test("a delivery's id gives back its key, and other text gives none", () => {
  const large = fc.integer({ min: 0, max: 2 ** 45 - 1 });
  const key = fc.record(
    { createdAt: large, eventSeq: large, endpointKey: fc.nat(2 ** 30 - 1) },
    { noNullPrototype: true },
  );
  fc.assert(
    fc.property(key, (each) => void expect(parseDeliveryId(deliveryId(each))).toEqual(each)),
    { seed: 1 },
  );
  for (const text of ["", "dlv_", `dlv_${"u".repeat(24)}`, `dlv_${"0".repeat(25)}`])
    expect(parseDeliveryId(text)).toBeUndefined();
});
