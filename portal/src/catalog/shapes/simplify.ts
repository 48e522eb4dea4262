import { ANY, type Budget, type Definition, type Shape } from "./shape.js";

/** TypeScript refuses an intersection of unions that multiplies out to 100,000 alternatives. */
const MAX_ALTERNATIVES = 2000;

/**
 * Removes what neither a table nor TypeScript can express, by changing the shapes in place:
 *
 * - A definition that is itself with no object or array in between, as in `a = a | string`. The reference becomes `any`.
 * - The members of an intersection that would multiply its alternatives past the limit.
 */
export function simplify(definitions: Definition[], budget: Budget): void {
  /** How many alternatives a definition has. Null while it is being counted. */
  const counted = new Map<Definition, number | null>();
  /** The shapes inside objects and arrays, where a definition may well refer to itself. */
  const nested: Shape[] = [];

  function countDefinition(definition: Definition, depth: number): number | null {
    if (!counted.has(definition)) {
      if (!budget.allowsDepth(depth)) return null;
      counted.set(definition, null);
      counted.set(definition, count(definition.shape, depth + 1));
    }
    return counted.get(definition) ?? null;
  }

  function countIntersection(members: Shape[], depth: number): number {
    let product = 1;
    for (const [index, member] of members.entries()) {
      const factor = count(member, depth + 1);
      if (product === 1 || factor === 1 || product * factor <= MAX_ALTERNATIVES) product *= factor;
      else {
        members[index] = ANY;
        budget.exceeded = true;
      }
    }
    return product;
  }

  function count(shape: Shape, depth: number): number {
    switch (shape.kind) {
      case "reference": {
        const alternatives = countDefinition(shape.target, depth);
        if (alternatives === null) Object.assign(shape, ANY);
        return alternatives ?? 1;
      }
      case "union":
        return shape.members.reduce((sum, member) => sum + count(member, depth + 1), 0);
      case "intersection":
        return countIntersection(shape.members, depth);
      case "literals":
        return shape.values.length;
      case "boolean":
        return 2;
      case "array":
        nested.push(shape.items);
        return 1;
      case "object":
        nested.push(...shape.fields.map((field) => field.shape), shape.others ?? ANY);
        return 1;
      default:
        return 1;
    }
  }

  for (const definition of definitions) countDefinition(definition, 0);
  for (const shape of nested) count(shape, 0);
}
