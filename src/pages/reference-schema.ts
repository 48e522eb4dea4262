import { nameOf, type Schema } from "./reference-document.js";
import { html, joined, type Part, prose } from "./reference-markup.js";

export interface Field {
  name: string;
  schema: Schema;
  /** Shown under the name, such as `required`. */
  note: string;
}

const BOUNDS = [
  ["minimum", "At least %."],
  ["exclusiveMinimum", "Above %."],
  ["maximum", "At most %."],
  ["maxLength", "Up to % characters."],
  ["maxItems", "Up to % items."],
  ["default", "Default: %."],
] as const;

export function typeOf(schema: Schema): Part {
  const name = nameOf(schema);
  if (name) return html`<a href="#schema-${name}">${name}</a>`;
  if (schema.anyOf) return joined(schema.anyOf.map(typeOf), " or ");
  const values = schema.enum ?? (schema.const === undefined ? undefined : [schema.const]);
  if (values)
    return joined(
      values.map((value) => html`<code>${String(value)}</code>`),
      " ",
    );
  if (schema.items) return ["list of ", typeOf(schema.items)];
  if (schema.format === "date-time") return "time";
  return schema.type === undefined ? "any JSON" : [schema.type].flat().join(" or ");
}

/** The schema itself, and those that it allows. */
function alternatives(schema: Schema): Schema[] {
  return [schema, ...(schema.anyOf ?? []).flatMap(alternatives)];
}

function meaningOf(schema: Schema): string {
  const sentences = alternatives(schema).flatMap((each) => [
    each.description ?? [],
    BOUNDS.flatMap(([keyword, text]) => (each[keyword] === undefined ? [] : text.replace("%", String(each[keyword])))),
  ]);
  return sentences.flat().join(" ");
}

/** An object with no name of its own is spelled out, under dotted names. */
export function fieldsOf(schema: Schema, prefix = ""): Field[] {
  return alternatives(schema).flatMap(({ properties = {}, required = [], items }) => [
    ...(items ? fieldsOf(items, prefix.replace(/\.$/, "[].")) : []),
    ...Object.entries(properties).flatMap(([name, member]) => [
      { name: prefix + name, schema: member, note: required.includes(name) ? "" : "optional" },
      ...fieldsOf(member, `${prefix}${name}.`),
    ]),
  ]);
}

export function fieldTable(fields: Field[]): Part {
  const rows = fields.map(
    ({ name, schema, note }) =>
      html`<tr><th scope="row"><code>${name}</code> <small>${note}</small></th><td>${typeOf(schema)}</td><td>${prose(meaningOf(schema))}</td></tr>`,
  );
  return rows.length > 0 && html`<table>${rows}</table>`;
}
