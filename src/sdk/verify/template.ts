export type TemplatePart = string | { name: string };

/** Splits text at its `{name}` placeholders. `{{` and `}}` stand for braces. Undefined where a brace is unpaired. */
export function splitTemplate(template: string): TemplatePart[] | undefined {
  const parts: TemplatePart[] = [];
  for (const [token, name] of template.matchAll(/\{\{|\}\}|\{([^{}]+)\}|[^{}]+|[{}]/g)) {
    if (token === "{" || token === "}") return undefined;
    parts.push(name === undefined ? token.replace(/^([{}])\1$/, "$1") : { name });
  }
  return parts;
}

export const UNPAIRED_BRACE = "has an unpaired brace. Write {name} for a placeholder, and {{ or }} for a brace";

export function placeholders(parts: readonly TemplatePart[]): string[] {
  return parts.flatMap((part) => (typeof part === "string" ? [] : [part.name]));
}
