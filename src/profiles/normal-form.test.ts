import fc from "fast-check";
import { expect, test } from "vitest";
import { jsonText } from "../../test/support/json.js";
import { workOf } from "../../test/support/work.js";
import { draft, TENANT } from "../../test/verify/offline.js";
import { finish } from "../domain/steps.js";
import { normalFormInSteps, toNormalForm } from "./normal-form.js";
import { loadProfiles } from "./registry.js";

test("the normal form is the same in pieces of any size", () => {
  const names =
    '{"b":1,"4294967295":2,"4294967294":3,"10":4,"\\u0039":5,"01":6,"__proto__":7,"b":[ ],"10":1e400,"-0":{ }}';
  const property = fc.property(jsonText, fc.nat(40), (text, pieceBytes) => {
    expect(finish(normalFormInSteps(Buffer.from(text), pieceBytes))).toBe(toNormalForm(text));
  });
  fc.assert(property, { seed: 1, numRuns: 2000, examples: [[names, 0]] });
});

test.each([
  ["array", Array.from({ length: 20_000 }, (_, n) => ({ n }))],
  ["object", Object.fromEntries(Array.from({ length: 20_000 }, (_, n) => [n % 2 ? n : `n${n}`, [n]]))],
])("an archie body with a large %s is rendered in short steps", (_name, value) => {
  const archie = loadProfiles({}).get("archie");
  const event = { nonce: null, ...draft({ data: JSON.stringify({ value }, null, 1) }) };
  const { result, total, longestStep } = workOf(archie.renderInSteps(event, TENANT, ["value"]));
  expect(result.equals(archie.render(event, TENANT, ["value"]))).toBe(true);
  expect(longestStep).toBeLessThan(total / 10);
});
