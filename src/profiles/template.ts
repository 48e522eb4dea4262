import { splitTemplate, UNPAIRED_BRACE } from "../sdk/verify/template.js";
import { ProfileError } from "./definition.js";

// Compiles the templates of a profile, such as `evt_{uuid}` or a JSON envelope, to functions that fill them in.

/** What a placeholder stands for, in a context `C`. */
export interface Variable<C> {
  text(context: C): string;
  /** The value as JSON. Without this, the JSON is `text` as a quoted string. */
  json?(context: C): string;
}

/** The placeholders that one kind of template may use. */
export interface TemplateVariables<C> {
  named: Record<string, Variable<C>>;
  /** Variables with an open-ended name, by prefix: `attributes.` makes the variable for any `{attributes.<name>}`. */
  prefixed?: Record<string, (name: string) => Variable<C>>;
  /** Whether `"{data}"` may stand as a value. */
  data?: boolean;
}

/** A compiled template. */
export type Fill<C> = (context: C) => string;

const MAX_DEPTH = 16;
const FILTERS = new Map<string, (text: string) => string>([
  ["upper", (text) => text.toUpperCase()],
  ["lower", (text) => text.toLowerCase()],
]);

function find<C>(name: string, { named, prefixed = {} }: TemplateVariables<C>): Variable<C> | undefined {
  if (Object.hasOwn(named, name)) return named[name];
  const match = Object.entries(prefixed).find(([prefix]) => name.startsWith(prefix) && name !== prefix);
  return match?.[1](name.slice(match[0].length));
}

function variable<C>(placeholder: string, variables: TemplateVariables<C>, path: string): Variable<C> {
  const [name = "", ...filters] = placeholder.split("|");
  const found = find(name, variables);
  if (!found) {
    if (name === "data" && variables.data) throw new ProfileError(path, "{data} must be the whole of a value");
    const prefixed = Object.keys(variables.prefixed ?? {}).map((prefix) => `${prefix}<name>`);
    const known = [...(variables.data ? ["data"] : []), ...Object.keys(variables.named), ...prefixed];
    throw new ProfileError(path, `has no placeholder {${name}}. It takes {${known.join("}, {")}}`);
  }
  if (filters.length === 0) return found;
  const filter = FILTERS.get(filters.join("|"));
  if (!filter) throw new ProfileError(path, `{${placeholder}} may end in |upper or |lower, and nothing else`);
  return { text: (context) => filter(found.text(context)) };
}

function parse<C>(template: string, variables: TemplateVariables<C>, path: string): (string | Variable<C>)[] {
  const parts = splitTemplate(template);
  if (!parts) throw new ProfileError(path, UNPAIRED_BRACE);
  return parts.map((part) => (typeof part === "string" ? part : variable(part.name, variables, path)));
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

export function compileText<C>(template: string, variables: TemplateVariables<C>, path: string): Fill<C> {
  return join(parse(template, variables, path).map((part) => (typeof part === "string" ? part : part.text)));
}

/**
 * Compiles a string of a JSON template. If it is exactly one placeholder, such as `"{test}"`, the result has that
 * variable's JSON type. Otherwise the result is a string.
 */
function compileString<C>(template: string, variables: TemplateVariables<C>, path: string): string | Fill<C> {
  const parts = parse(template, variables, path);
  if (parts.every((part) => typeof part === "string")) return JSON.stringify(parts.join(""));
  const [only] = parts;
  if (parts.length === 1 && typeof only === "object" && only.json) return only.json;
  const text = compileText(template, variables, path);
  return (context) => JSON.stringify(text(context));
}

/** `Object.entries`, which also catches an unquoted `{id}` in YAML: that is parsed as the mapping `{ id: null }`. */
function entriesOf<C>(value: object, variables: TemplateVariables<C>, path: string): [string, unknown][] {
  const entries = Object.entries(value);
  const [name = "", member] = entries[0] ?? [];
  const bare = name.split("|")[0] ?? "";
  if (entries.length === 1 && member === null && (bare === "data" || find(bare, variables))) {
    throw new ProfileError(path, `reads as a mapping. In YAML, quote a placeholder: "{${name}}"`);
  }
  return entries;
}

/**
 * Compiles a JSON template to the segments of text around its `"{data}"` values. `{"a": "{data}"}` gives the two
 * segments `{"a":` and `}`, and a template with no data gives one.
 */
export function compileJson<C>(template: unknown, variables: TemplateVariables<C>, root: string): Fill<C>[] {
  const segments: Fill<C>[] = [];
  let pieces: (string | Fill<C>)[] = [];

  function visit(value: unknown, path: string, depth: number): void {
    if (depth > MAX_DEPTH) throw new ProfileError(path, `is more than ${MAX_DEPTH} levels deep`);
    if (value === "{data}" && variables.data) {
      segments.push(join(pieces));
      pieces = [];
    } else if (typeof value === "string") pieces.push(compileString(value, variables, path));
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
      for (const [index, [name, member]] of entriesOf(value as object, variables, path).entries()) {
        pieces.push(`${index > 0 ? "," : ""}${JSON.stringify(name)}:`);
        visit(member, `${path}.${name}`, depth + 1);
      }
      pieces.push("}");
    } else throw new ProfileError(path, "is not a JSON value");
  }

  visit(template, root, 0);
  return [...segments, join(pieces)];
}
