import { groupByName } from "./group-by-name.js";
import { type Annotations, type Definition, type Field, intersectionOf, type Shape } from "./shape.js";

/** A shape with its references followed and its intersections merged, one level deep: what one row of a table needs. */
export interface Summary extends Annotations {
  /** The JSON types that a value may have. Empty for any. */
  types: string[];
  /** The only values allowed, as JSON texts. Empty if there is no such list. */
  values: string[];
  fields: Field[];
  others?: Shape;
  items?: Shape;
  /** Alternatives that each have fields or items of their own. */
  options: Shape[];
  /** The definitions that were followed. */
  followed: Definition[];
}

const NOTHING: Summary = { types: [], values: [], fields: [], options: [], followed: [] };
/** References can repeat a shape exponentially often, so one summary reads only this many combined shapes. */
const MAX_STEPS = 500;

function unique<T>(items: T[]): T[] {
  return [...new Set(items)];
}

function typeOfLiteral(json: string): string {
  return json === "null" ? json : typeof JSON.parse(json);
}

function hasParts({ fields, others, items, options }: Summary): boolean {
  return fields.length > 0 || options.length > 0 || others !== undefined || items !== undefined;
}

/** The items that both lists allow, where an empty list allows all. */
function common(a: string[], b: string[]): string[] {
  const shared = a.filter((item) => b.includes(item));
  return shared.length > 0 ? shared : unique([...a, ...b]);
}

function mergeFields(fields: Field[]): Field[] {
  return groupByName(fields).map(([name, same]) => ({
    name,
    required: same.some(({ required }) => required),
    shape: intersectionOf(same.map(({ shape }) => shape)),
  }));
}

/** What holds when both hold. Where both have a text, the first one's is kept. */
function both(a: Summary, b: Summary): Summary {
  return {
    title: a.title ?? b.title,
    description: a.description ?? b.description,
    format: a.format ?? b.format,
    constraints: unique([...(a.constraints ?? []), ...(b.constraints ?? [])]),
    types: common(a.types, b.types),
    values: common(a.values, b.values),
    fields: a.fields.length > 0 ? mergeFields([...a.fields, ...b.fields]) : b.fields,
    others: a.others ?? b.others,
    items: a.items && b.items ? intersectionOf([a.items, b.items]) : (a.items ?? b.items),
    options: [...a.options, ...b.options],
    followed: [...a.followed, ...b.followed],
  };
}

function either(members: Shape[], summaries: Summary[]): Summary {
  const isNull = ({ types }: Summary): boolean => types.join() === "null";
  const types = summaries.some((each) => each.types.length === 0)
    ? []
    : unique(summaries.flatMap((each) => each.types));
  const present = summaries.filter((each) => !isNull(each));
  if (present.length === 1) return { ...(present[0] as Summary), types };
  if (!present.some(hasParts)) {
    const listed = present.every(({ values }) => values.length > 0);
    return { ...NOTHING, types, values: listed ? unique(present.flatMap(({ values }) => values)) : [] };
  }
  return { ...NOTHING, types, options: members.filter((_, index) => !isNull(summaries[index] as Summary)) };
}

export function summarize(root: Shape): Summary {
  let steps = 0;

  function structureOf(shape: Shape): Summary {
    switch (shape.kind) {
      case "any":
        return NOTHING;
      case "reference":
        return both({ ...NOTHING, followed: [shape.target] }, visit(shape.target.shape));
      case "intersection":
        return shape.members.map(visit).reduce(both);
      case "union":
        return either(shape.members, shape.members.map(visit));
      case "literals":
        return { ...NOTHING, types: unique(shape.values.map(typeOfLiteral)), values: shape.values };
      case "object":
        return { ...NOTHING, types: ["object"], fields: shape.fields, others: shape.others };
      case "array":
        return { ...NOTHING, types: ["array"], items: shape.items };
      default:
        return { ...NOTHING, types: [shape.kind] };
    }
  }

  function visit(shape: Shape): Summary {
    if (("target" in shape || "members" in shape) && ++steps > MAX_STEPS) return NOTHING;
    const { title, description, format, constraints } = shape;
    return both({ ...NOTHING, title, description, format, constraints }, structureOf(shape));
  }

  return visit(root);
}
