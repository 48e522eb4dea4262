/** Quotes an identifier. */
export function quote(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** Quotes a string literal. */
export function literal(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}
