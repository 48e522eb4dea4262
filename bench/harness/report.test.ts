import { expect, test } from "vitest";
import { verdictOf } from "./report.js";
import { lateGrowth, median, percentile } from "./statistics.js";

test.each([
  ["at least", 1.299, 1.3, 2, "missed"],
  ["at least", 1.3, 1.3, 2, "met"],
  ["at least", 2, 1.3, 2, "met, and the aim"],
  ["at most", 301, 300, 150, "missed"],
  ["at most", 1, 50, undefined, "met"],
  ["at most", Number.NaN, 300, 150, "not measured"],
  ["at most", 3, Number.NaN, Number.NaN, "not measured"],
])("%s: %d against %d and an aim of %d is %s", (direction, value, must, aim, verdict) => {
  expect(verdictOf({ measure: "", unit: "", direction, value, must, aim })).toBe(verdict);
});

test("medians and percentiles order values as numbers", () => {
  expect(median([10, 9, 100])).toBe(10);
  expect(median([10, 9])).toBe(9.5);
  expect(percentile([...Array(200).keys()].reverse(), 0.99)).toBe(197);
});

test("a series has levelled off when its last third is no higher than its middle third", () => {
  expect(lateGrowth([1, 5, 8, 7, 8, 6])).toBe(1);
  expect(lateGrowth([1, 2, 3, 4, 5, 6])).toBe(1.5);
});
