import { groupByName } from "./group-by-name.js";
import { isNumber, type JsonObject, type JsonTree } from "./json-tree.js";
import { ANY, type Budget, type Shape, unionOf } from "./shape.js";

const UNSAFE_INTEGER = "Too large for a JavaScript number: JSON.parse rounds it";

function objectShape(objects: JsonObject[], budget: Budget, depth: number): Shape {
  const members = objects.flatMap((object) => Array.from(object, ([name, value]) => ({ name, value })));
  const fields = budget.limit(groupByName(members)).map(([name, same]) => {
    const values = same.map(({ value }) => value);
    return { name, required: values.length === objects.length, shape: shapeOfValues(values, budget, depth + 1) };
  });
  return { kind: "object", fields };
}

/**
 * One shape that fits all the values, such as the items of an array. A field is optional if one of the objects lacks
 * it. A value that is only ever null could be anything in another event.
 */
export function shapeOfValues(values: JsonTree[], budget: Budget, depth = 0): Shape {
  if (!budget.take(depth) || values.every((value) => value === null)) return ANY;
  const objects = values.filter((value) => value instanceof Map);
  const arrays = values.filter((value) => Array.isArray(value));
  const numbers = values.filter(isNumber);
  const unsafe = numbers.some(({ digits }) => /^-?\d+$/.test(digits) && !Number.isSafeInteger(Number(digits)));
  const members: (Shape | false)[] = [
    objects.length > 0 && objectShape(objects, budget, depth),
    arrays.length > 0 && { kind: "array", items: shapeOfValues(arrays.flat(), budget, depth + 1) },
    values.some((value) => typeof value === "string") && { kind: "string" },
    numbers.length > 0 && { kind: "number", constraints: unsafe ? [UNSAFE_INTEGER] : [] },
    values.some((value) => typeof value === "boolean") && { kind: "boolean" },
    values.includes(null) && { kind: "null" },
  ];
  return unionOf(members.filter((member) => member !== false));
}
