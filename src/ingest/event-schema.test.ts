import { expect, test } from "vitest";
import { compileEventSchema } from "./event-schema.js";

test("a schema that refers to itself without end is refused, or fails the data that sets it off", () => {
  expect(() => compileEventSchema('{"$ref":"#"}')).toThrow("is not a usable JSON Schema");
  const check = compileEventSchema('{"if":{"required":["n"]},"then":{"$ref":"#"}}');
  expect(check(Buffer.from("{}"))).toEqual([]);
  expect(check(Buffer.from('{"n":1}'))).toMatchObject([
    { path: "data", message: expect.stringContaining("without end") },
  ]);
});
