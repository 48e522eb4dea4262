import { Value } from "./filter-values.js";
import { compareDecimals } from "./json/number.js";
import { elements, kindOf, type Span, textOf } from "./json/read.js";
import { invalid } from "./problem.js";

/** Decides on the values at one path: none where it is missing, several where it crosses an array. */
export type Test = (values: readonly Value[]) => boolean;

/** Checks an operand, and builds its test. `where` is the operand's place in the request. */
type Operator = (bytes: Buffer, operand: Span, where: string) => Test;

function oneOf(bytes: Buffer, operands: readonly Span[]): Test {
  const wanted = operands.map((operand) => new Value(bytes, operand));
  const texts = new Set(wanted.map((value) => value.canonical));
  const kinds = new Set(wanted.map((value) => value.kind));
  const deepest = wanted.reduce((depth, value) => Math.max(depth, value.depth), 0);
  return (values) =>
    values.some((value) => kinds.has(value.kind) && value.depth <= deepest && texts.has(value.canonical));
}

function ordering(holds: (order: number) => boolean): Operator {
  return (bytes, operand, where) => {
    const bound = new Value(bytes, operand);
    if (bound.kind !== "number" && bound.kind !== "string") throw invalid(where, "must be a number or a string.");
    const compare =
      bound.kind === "number"
        ? (value: Value): number => compareDecimals(value.decimal, bound.decimal)
        : (value: Value): number => Number(value.string > bound.string) - Number(value.string < bound.string);
    return (values) => values.some((value) => value.kind === bound.kind && holds(compare(value)));
  };
}

export const equals: Operator = (bytes, operand) => oneOf(bytes, [operand]);

export const OPERATORS: ReadonlyMap<string, Operator> = new Map(
  Object.entries<Operator>({
    $eq: equals,
    $ne(bytes, operand) {
      const equal = oneOf(bytes, [operand]);
      return (values) => !equal(values);
    },
    $gt: ordering((order) => order > 0),
    $gte: ordering((order) => order >= 0),
    $lt: ordering((order) => order < 0),
    $lte: ordering((order) => order <= 0),
    $in(bytes, operand, where) {
      if (kindOf(bytes, operand) !== "array") throw invalid(where, "must be an array of values.");
      return oneOf(bytes, elements(bytes, operand));
    },
    $exists(bytes, operand, where) {
      if (kindOf(bytes, operand) !== "boolean") throw invalid(where, "must be true or false.");
      const wanted = textOf(bytes, operand) === "true";
      return (values) => values.length > 0 === wanted;
    },
    $prefix(bytes, operand, where) {
      const prefix = new Value(bytes, operand);
      if (prefix.kind !== "string") throw invalid(where, "must be a string.");
      return (values) => values.some((value) => value.kind === "string" && value.string.startsWith(prefix.string));
    },
  }),
);
