import { expect, test } from "vitest";
import { DRAINING } from "../store/nodes.js";
import { planShedding } from "./shedding.js";

const peers = (...loads: number[]) => loads.map((busyLanes, n) => ({ id: `n${n}`, busyLanes, remainingMs: 9000 }));

test.each([
  [10, peers(0), { to: "n0", count: 5 }],
  [9, peers(9, 0), { to: "n1", count: 3 }],
  [2, peers(0, 0), { to: "n0", count: 1 }],
  [1, peers(0), null],
  [11, peers(9), null],
  [10, peers(DRAINING), null],
  [10, [{ id: "late", busyLanes: 0, remainingMs: 5000 }], null],
  [10, [], null],
])("a node with %d busy lanes, beside %j, hands over %j", (busy, others, plan) => {
  expect(planShedding(busy, others, 10_000)).toEqual(plan);
});
