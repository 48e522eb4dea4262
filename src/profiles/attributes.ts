import { members, spanOf, textOf } from "../domain/json/read.js";
import { invalid } from "../domain/problem.js";
import { type AttributeRule, ProfileError } from "./definition.js";
import { onlySelected } from "./selected-fields.js";
import { compileJson, type Variable } from "./template.js";
import { compileTypePatterns } from "./type-patterns.js";
import type { EventScope } from "./variables.js";

// An event's attributes: values that a publisher sends beside the data, for a profile's envelope and headers.

export interface Attributes {
  /** Throws a Problem for a published value that breaks its rule. */
  check(attributes: string | null): void;
  /**
   * The template variable `{attributes.<name>}`. It never fails. A value that breaks this profile's rule, which the
   * tenant's own profile may have allowed at publishing, is replaced by the default.
   */
  variable(name: string): Required<Variable<EventScope>>;
}

/** The JSON text of one attribute, as it was published. Undefined if it is absent or null. */
export function attributeJson(attributes: string | null, name: string): string | undefined {
  if (attributes === null || attributes === "{}") return undefined;
  const bytes = Buffer.from(attributes);
  const found = members(bytes, spanOf(bytes)).findLast(([each]) => each === name);
  const json = found && textOf(bytes, found[1]);
  return json === "null" ? undefined : json;
}

/** A variable that holds JSON. Inside text, a string appears without its quotes, and null as nothing. */
export function jsonVariable<C>(json: (context: C) => string): Required<Variable<C>> {
  const text = (value: string): string => (value.startsWith('"') ? JSON.parse(value) : value === "null" ? "" : value);
  return { json, text: (context) => text(json(context)) };
}

/** How a value breaks its rule, or undefined if it is valid. */
function violation(rule: AttributeRule, json: string): string | undefined {
  if (!rule.one_of && !rule.field_names) return undefined;
  const value: unknown = JSON.parse(json);
  if (rule.one_of)
    return rule.one_of.some((each) => each === value) ? undefined : `must be one of ${rule.one_of.join(", ")}`;
  return Array.isArray(value) && value.every((each) => typeof each === "string")
    ? undefined
    : "must be an array of field names";
}

function compileRule(name: string, rule: AttributeRule): (scope: EventScope) => string {
  const path = `attributes.${name}`;
  if (rule.one_of && rule.field_names) throw new ProfileError(path, "takes one_of or field_names, not both");
  const applies = compileTypePatterns(rule.only_for ?? ["*"], `${path}.only_for`);
  const fallback = compileJson<null>(rule.default ?? null, { named: {} }, `${path}.default`)[0]?.(null) ?? "null";
  const fault = fallback === "null" ? undefined : violation(rule, fallback);
  if (fault) throw new ProfileError(`${path}.default`, fault);

  return ({ event, select }) => {
    const json = applies(event.type) ? attributeJson(event.attributes, name) : undefined;
    if (json === undefined || violation(rule, json)) return fallback;
    return rule.field_names && select ? onlySelected(json, select) : json;
  };
}

export function compileAttributes(rules: Record<string, AttributeRule>): Attributes {
  const entries = Object.entries(rules);
  const readers = new Map(entries.map(([name, rule]) => [name, compileRule(name, rule)]));
  return {
    check(attributes) {
      for (const [name, rule] of entries) {
        const json = attributeJson(attributes, name);
        const fault = json && violation(rule, json);
        if (fault) throw invalid(`attributes.${name}`, `${fault}.`);
      }
    },
    variable: (name) => jsonVariable(readers.get(name) ?? compileRule(name, {})),
  };
}
