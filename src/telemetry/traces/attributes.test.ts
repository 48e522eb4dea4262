import { expect, test } from "vitest";
import { publishFailure } from "./attributes.js";

test("a publish that fails unexpectedly has the API's code for that, and not the error's message", () => {
  expect(publishFailure(new Error("a secret"))).toEqual({ attributes: {}, error: "internal" });
});
