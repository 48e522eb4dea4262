import { expect, test } from "vitest";
import { pointerSegments } from "./json-pointer.js";

test.each([
  ["", []],
  ["/", [""]],
  ["/events/0", ["events", "0"]],
  ["/a~1b/c~0d", ["a/b", "c~d"]],
  ["/~01", ["~1"]],
])("the pointer %j has the segments %j", (pointer, segments) => {
  expect(pointerSegments(pointer)).toEqual(segments);
});
