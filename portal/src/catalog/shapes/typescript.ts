import { shapeOfEnvelope } from "./from-envelope.js";
import type { Definition, Field, Shape } from "./shape.js";

const KEYWORDS = { any: "unknown", integer: "number" } as Record<string, string>;
/** Characters that end a line in source code, or that make an editor show it in another order. */
const INVISIBLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

function escapeInvisible(text: string): string {
  return text.replace(INVISIBLE, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** `order.paid` gives `OrderPaid`. Only ASCII is kept, since which other letters are valid depends on the compiler. */
function pascalCase(text: string): string {
  const words = text
    .normalize("NFD")
    .replace(/\p{M}/gu, "")
    .slice(0, 128)
    .match(/[A-Za-z0-9]+/g);
  return words?.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join("") ?? "";
}

function comment({ title, description, format, constraints = [] }: Shape, indent: string): string {
  const notes = [...(format ? [`Format: ${format}`] : []), ...constraints].join(". ");
  const lines = [description ?? title, notes]
    .flatMap((text) => (text?.trim() ? text.trim().split(/\r\n?|\n/) : []))
    // An `@` could start a directive, such as the one that expects an error.
    .map((line) => escapeInvisible(line.replaceAll("\t", "  ")).replaceAll("*/", "*\\/").replace(/\B@/g, "\\@"));
  if (lines.length < 2) return lines.map((line) => `${indent}/** ${line} */\n`).join("");
  return `${indent}/**\n${lines.map((line) => `${`${indent} * ${line}`.trimEnd()}\n`).join("")}${indent} */\n`;
}

class Printer {
  /** The definitions to declare. Printing one adds those that it refers to. */
  readonly names = new Map<Definition, string>();
  readonly #taken = new Set<string>();
  readonly #prefix: string;

  constructor(prefix: string) {
    this.#prefix = prefix;
  }

  nameOf(definition: Definition, suffix = pascalCase(definition.name) || "Part"): string {
    const known = this.names.get(definition);
    if (known) return known;
    const wanted = this.#prefix + suffix;
    let name = wanted;
    for (let number = this.names.size; this.#taken.has(name); number++) name = `${wanted}_${number}`;
    this.names.set(definition, name);
    this.#taken.add(name);
    return name;
  }

  type(shape: Shape, indent: string): string {
    switch (shape.kind) {
      case "reference":
        return this.nameOf(shape.target);
      case "literals":
        return shape.values.map(escapeInvisible).join(" | ");
      case "array":
        return `${this.#operand(shape.items, indent)}[]`;
      case "union":
        return shape.members.map((member) => this.type(member, indent)).join(" | ");
      case "intersection":
        return shape.members.map((member) => this.#operand(member, indent)).join(" & ");
      case "object":
        return this.#object(shape.fields, shape.others, indent);
      default:
        return KEYWORDS[shape.kind] ?? shape.kind;
    }
  }

  #operand(shape: Shape, indent: string): string {
    const text = this.type(shape, indent);
    return "members" in shape || (shape.kind === "literals" && shape.values.length > 1) ? `(${text})` : text;
  }

  #object(fields: Field[], others: Shape | undefined, indent: string): string {
    if (fields.length === 0) return `{ [key: string]: ${others ? this.type(others, indent) : "unknown"} }`;
    const inner = `${indent}  `;
    const lines = fields.map(({ name, required, shape }) => {
      const key = /^[A-Za-z_$][\w$]*$/.test(name) ? name : escapeInvisible(JSON.stringify(name));
      return `${comment(shape, inner)}${inner}${key}${required ? "" : "?"}: ${this.type(shape, inner)};\n`;
    });
    // An index signature must fit the named fields too.
    if (others) lines.push(`${inner}[key: string]: unknown;\n`);
    return `{\n${lines.join("")}${indent}}`;
  }
}

/**
 * A TypeScript module for an event type. For `order.paid` it exports `OrderPaidData` and, if a profile's envelope is
 * given, `OrderPaidEvent` for the whole body.
 */
export function typeScriptFor(
  type: { name: string; description: string | null },
  data: Definition,
  envelope?: unknown,
): string {
  const printer = new Printer(pascalCase(type.name).replace(/^(?![A-Z])/, "Webhook"));
  if (envelope !== undefined) {
    const shape = { ...shapeOfEnvelope(envelope, type.name, data), description: type.description ?? undefined };
    printer.nameOf({ name: "", shape }, "Event");
  }
  printer.nameOf(data, "Data");
  const declarations: string[] = [];
  for (const [{ shape }, name] of printer.names) {
    declarations.push(`${comment(shape, "")}export type ${name} = ${printer.type(shape, "")};`);
  }
  return declarations.join("\n\n");
}
