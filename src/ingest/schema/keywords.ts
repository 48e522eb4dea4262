import type { FuncKeywordDefinition } from "ajv";
import { isEqual, ValueIds } from "./equality.js";
import type { ExactNumbers } from "./exact-numbers.js";
import { isMultiple } from "./multiple-of.js";

/** What the keywords need to know about the document that is being checked. */
export interface Checking {
  numbers: ExactNumbers;
  ids?: ValueIds;
}

type Keyword = FuncKeywordDefinition & { keyword: string };

const BOUNDS: [keyword: string, sign: string, holds: (order: number) => boolean][] = [
  ["maximum", "<=", (order) => order <= 0],
  ["minimum", ">=", (order) => order >= 0],
  ["exclusiveMaximum", "<", (order) => order < 0],
  ["exclusiveMinimum", ">", (order) => order > 0],
];

/**
 * Replacements for Ajv's keywords that compare values. Ajv's own compute with doubles, and its `uniqueItems` compares
 * every pair of items. `current` returns the state of the check in progress.
 */
export function exactKeywords(current: () => Checking): Keyword[] {
  const numeric = { type: "number", schemaType: "number", errors: false } as const;
  const literal = (value: number): string => current().numbers.literalOf(value);

  const bounds = BOUNDS.map(
    ([keyword, sign, holds]): Keyword => ({
      ...numeric,
      keyword,
      error: { message: ({ schema }) => `must be ${sign} ${literal(schema)}` },
      compile: (bound: number) => (value: number) => holds(current().numbers.compare(value, bound)),
    }),
  );

  return [
    ...bounds,
    {
      ...numeric,
      keyword: "multipleOf",
      error: { message: ({ schema }) => `must be multiple of ${literal(schema)}` },
      compile(step: number) {
        const divisor = current().numbers.decimalOf(step);
        return (value: number) => divisor.sign !== 0 && isMultiple(current().numbers.decimalOf(value), divisor);
      },
    },
    {
      keyword: "const",
      before: "not",
      errors: false,
      error: { message: "must be equal to constant" },
      compile: (expected: unknown) => (value: unknown) => isEqual(expected, value),
    },
    {
      keyword: "enum",
      before: "not",
      schemaType: "array",
      errors: false,
      error: { message: "must be equal to one of the allowed values" },
      compile(allowed: unknown[]) {
        if (allowed.length === 0) throw new Error("enum must have non-empty array");
        const scalars = new Set(allowed);
        const containers = allowed.filter((each) => typeof each === "object");
        return (value: unknown) => scalars.has(value) || containers.some((each) => isEqual(each, value));
      },
    },
    {
      keyword: "uniqueItems",
      type: "array",
      schemaType: "boolean",
      errors: false,
      error: { message: "must NOT have duplicate items" },
      compile: (unique: boolean) => (items: unknown[]) => {
        if (!unique) return true;
        const checking = current();
        checking.ids ??= new ValueIds();
        const { ids } = checking;
        const seen = new Set<number>();
        return items.every((item, index) => seen.add(ids.of(item)).size > index);
      },
    },
  ];
}
