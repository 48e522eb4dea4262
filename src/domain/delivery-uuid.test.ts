import { expect, test } from "vitest";
import { deliveryUuid, parseDeliveryUuid } from "./delivery-uuid.js";

test.each([
  { createdAt: 0, eventSeq: 0, endpointKey: 0 },
  { createdAt: 1_790_000_000_123, eventSeq: 42, endpointKey: 7 },
  { createdAt: 2 ** 45 - 1, eventSeq: 2 ** 45 - 1, endpointKey: 2 ** 30 - 1 },
])("the key %j can be read back from its UUID", (key) => {
  expect(parseDeliveryUuid(deliveryUuid(key))).toEqual(key);
});
