import { expect, test } from "vitest";
import { findStrays } from "./stray-subscriptions.js";

const TYPES = ["order.paid", "order.updated", "order.item.added", "user:created", "invoices.insert"];

test("types, prefixes at any depth and changes to tables are not flagged", () => {
  const subscriptions = ["*", "order.paid", "order.*", "order.item.*", "user:*", "invoices.delete", "parts.update"];
  expect(findStrays(subscriptions, TYPES)).toEqual([]);
});

test.each([
  ["order.payed", "order.paid"],
  ["ORDER.PAID", "order.paid"],
  ["orders.*", "order.*"],
  ["order", "order.*"],
  ["order.paid.*", "order.item.*"],
  ["user.*", "user:*"],
  ["order.update", "order.updated"],
  ["invoice.insert", "invoices.insert"],
  ["shipment.lost", null],
])("%s is flagged, with %s as the nearest name", (subscription, nearest) => {
  expect(findStrays([subscription], TYPES)).toEqual([{ subscription, nearest }]);
});
