import { splitTemplate, UNPAIRED_BRACE } from "../sdk/verify/template.js";
import { ProfileError } from "./definition.js";

/** What a placeholder stands for, in a context `C`. */
export interface Variable<C> {
  text(context: C): string;
  /** Its JSON, where that is not simply the text as a string. */
  json?(context: C): string;
}

export interface Vocabulary<C> {
  named: Record<string, Variable<C>>;
  /** By prefix: `attributes.` makes the variable for any `{attributes.<name>}`. */
  families?: Record<string, (name: string) => Variable<C>>;
  /** Whether `"{data}"` may stand as a value. */
  data?: boolean;
}

export type Fill<C> = (context: C) => string;

const MAX_DEPTH = 16;
const FILTERS = new Map<string, (text: string) => string>([
  ["upper", (text) => text.toUpperCase()],
  ["lower", (text) => text.toLowerCase()],
]);

function find<C>(name: string, { named, families = {} }: Vocabulary<C>): Variable<C> | undefined {
  if (Object.hasOwn(named, name)) return named[name];
  const family = Object.entries(families).find(([prefix]) => name.startsWith(prefix) && name !== prefix);
  return family?.[1](name.slice(family[0].length));
}

function variable<C>(placeholder: string, vocabulary: Vocabulary<C>, path: string): Variable<C> {
  const [name = "", ...filters] = placeholder.split("|");
  const found = find(name, vocabulary);
  if (!found) {
    if (name === "data" && vocabulary.data) throw new ProfileError(path, "{data} must be the whole of a value");
    const families = Object.keys(vocabulary.families ?? {}).map((prefix) => `${prefix}<name>`);
    const known = [...(vocabulary.data ? ["data"] : []), ...Object.keys(vocabulary.named), ...families];
    throw new ProfileError(path, `has no placeholder {${name}}. It takes {${known.join("}, {")}}`);
  }
  if (filters.length === 0) return found;
  const filter = FILTERS.get(filters.join("|"));
  if (!filter) throw new ProfileError(path, `{${placeholder}} may end in |upper or |lower, and nothing else`);
  return { text: (context) => filter(found.text(context)) };
}

function parse<C>(template: string, vocabulary: Vocabulary<C>, path: string): (string | Variable<C>)[] {
  const parts = splitTemplate(template);
  if (!parts) throw new ProfileError(path, UNPAIRED_BRACE);
  return parts.map((part) => (typeof part === "string" ? part : variable(part.name, vocabulary, path)));
}

function join<C>(pieces: (string | Fill<C>)[]): Fill<C> {
  const merged: (string | Fill<C>)[] = [];
  for (const piece of pieces) {
    const last = merged.at(-1);
    if (typeof piece === "string" && typeof last === "string") merged[merged.length - 1] = last + piece;
    else merged.push(piece);
  }
  const [only = ""] = merged;
  if (merged.length < 2) return typeof only === "string" ? () => only : only;
  return (context) => {
    let text = "";
    for (const piece of merged) text += typeof piece === "string" ? piece : piece(context);
    return text;
  };
}

export function compileText<C>(template: string, vocabulary: Vocabulary<C>, path: string): Fill<C> {
  return join(parse(template, vocabulary, path).map((part) => (typeof part === "string" ? part : part.text)));
}

/** A string that is one placeholder takes that variable's JSON type. Any other stays a string. */
function compileString<C>(template: string, vocabulary: Vocabulary<C>, path: string): string | Fill<C> {
  const parts = parse(template, vocabulary, path);
  if (parts.every((part) => typeof part === "string")) return JSON.stringify(parts.join(""));
  const [only] = parts;
  if (parts.length === 1 && typeof only === "object" && only.json) return only.json;
  const text = compileText(template, vocabulary, path);
  return (context) => JSON.stringify(text(context));
}

function entriesOf<C>(value: object, vocabulary: Vocabulary<C>, path: string): [string, unknown][] {
  const entries = Object.entries(value);
  const [name = "", member] = entries[0] ?? [];
  const bare = name.split("|")[0] ?? "";
  if (entries.length === 1 && member === null && (bare === "data" || find(bare, vocabulary))) {
    throw new ProfileError(path, `reads as a mapping. In YAML, quote a placeholder: "{${name}}"`);
  }
  return entries;
}

/** The JSON text of a template, as the stretches between its `"{data}"` values: one more than there are of those. */
export function compileJson<C>(template: unknown, vocabulary: Vocabulary<C>, root: string): Fill<C>[] {
  const stretches: Fill<C>[] = [];
  let pieces: (string | Fill<C>)[] = [];

  function visit(value: unknown, path: string, depth: number): void {
    if (depth > MAX_DEPTH) throw new ProfileError(path, `is more than ${MAX_DEPTH} levels deep`);
    if (value === "{data}" && vocabulary.data) {
      stretches.push(join(pieces));
      pieces = [];
    } else if (typeof value === "string") pieces.push(compileString(value, vocabulary, path));
    else if (value === null || typeof value === "boolean" || Number.isFinite(value)) pieces.push(JSON.stringify(value));
    else if (Array.isArray(value)) {
      pieces.push("[");
      for (const [index, element] of value.entries()) {
        if (index > 0) pieces.push(",");
        visit(element, `${path}.${index}`, depth + 1);
      }
      pieces.push("]");
    } else if (Object.prototype.toString.call(value) === "[object Object]") {
      pieces.push("{");
      for (const [index, [name, member]] of entriesOf(value as object, vocabulary, path).entries()) {
        pieces.push(`${index > 0 ? "," : ""}${JSON.stringify(name)}:`);
        visit(member, `${path}.${name}`, depth + 1);
      }
      pieces.push("}");
    } else throw new ProfileError(path, "is not a JSON value");
  }

  visit(template, root, 0);
  return [...stretches, join(pieces)];
}
