import { expect, test } from "vitest";
import { findValues } from "../filter-values.js";
import { finish } from "../steps.js";
import { membersOnPaths, PathNode, Position } from "./path-tree.js";
import { spanOf } from "./read.js";

const tree = () => new PathNode([["a"], ["0", "a"], ["1", "a"]]);

test("a position remembers its steps only while its walk has room", () => {
  const roomy = new Position([tree()], { left: 1000 });
  expect(roomy.member("a")).toBe(roomy.member("a"));
  expect(roomy.element(0, true)).toBe(roomy.element(0, true));
  const full = new Position([tree()], { left: 0 });
  expect(full.member("a")).not.toBe(full.member("a"));
  expect(full.element(0, true)).not.toBe(full.element(0, true));
});

test("the last of a repeated name counts in a walk that has no room", () => {
  const data = Buffer.from('{"a":1,"a":2}');
  const members = [...finish(membersOnPaths(data, spanOf(data), new Position([tree()], { left: 0 })))];
  expect(members.map(([, { span }]) => data.toString("utf8", span.start, span.end))).toEqual(["2"]);
});

test("a search for values gives up when it runs out of room", () => {
  const data = Buffer.from('[{"a":1},{"a":2}]');
  expect(finish(findValues(data, tree(), 1000))?.size).toBe(3);
  expect(finish(findValues(data, tree(), 100))).toBeNull();
});
