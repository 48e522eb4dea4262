import fc from "fast-check";

const space = fc.constantFrom("", "", "", " ", "\n", "\r\n\t");
const padded = (text) => fc.tuple(space, text, space).map((parts) => parts.join(""));

export const numberText = fc.stringMatching(/^-?(0|[1-9][0-9]{0,20})(\.[0-9]{1,6})?([eE][+-]?[0-9]{1,3})?$/);

const pieces = [
  "a",
  "é",
  "😀",
  "\\n",
  '\\"',
  "\\\\",
  "\\/",
  "\\u0000",
  "\\ud800",
  "\\uDC00",
  "{",
  "]",
  ",",
  ":",
  "\x7f",
];
const stringText = fc.array(fc.constantFrom(...pieces), { maxLength: 4 }).map((parts) => `"${parts.join("")}"`);
const name = fc.oneof(stringText, fc.constantFrom('"a"', '"\\u0061"', '"b"', '"0"', '"__proto__"'));

/** Valid JSON as people and programs write it: odd spacing, escapes, repeated names, numbers that no double holds. */
export const jsonText = fc.letrec((tie) => ({
  value: padded(
    fc.oneof(
      { maxDepth: 4 },
      fc.oneof(numberText, stringText, fc.constantFrom("true", "false", "null")),
      tie("array"),
      tie("object"),
    ),
  ),
  array: fc.tuple(fc.array(tie("value"), { maxLength: 4 }), space).map(([items, gap]) => `[${items}${gap}]`),
  object: fc
    .tuple(fc.array(fc.tuple(padded(name), tie("value")), { maxLength: 4 }), space)
    .map(([pairs, gap]) => `{${pairs.map((pair) => pair.join(":"))}${gap}}`),
})).value;

/** A value of `text` with one or two small edits. */
export function mutated(text, insertions) {
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom("", ...insertions));
  return fc.tuple(text, fc.array(edit, { minLength: 1, maxLength: 2 })).map(([original, edits]) => {
    const characters = [...original];
    for (const [at, removed, inserted] of edits) characters.splice(at % (characters.length + 1), removed, inserted);
    return characters.join("");
  });
}

/** Small documents over few names, so that random paths often find something. */
export const smallData = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(0, 1, 2, "x", "xy", true, null),
    fc.array(tie("value"), { maxLength: 3 }),
    tie("object"),
  ),
  object: fc.dictionary(fc.constantFrom("a", "b", "0"), tie("value"), { noNullPrototype: true }),
})).object;

export const smallPath = fc
  .array(fc.constantFrom("a", "b", "0", "1"), { minLength: 1, maxLength: 3 })
  .map((steps) => steps.join("."));

/** What `run` throws, or undefined. */
export function thrownBy(run) {
  try {
    run();
  } catch (error) {
    return error;
  }
}
