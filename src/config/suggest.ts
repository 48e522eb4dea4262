function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const replaced = (row[j] as number) + (a[i] === b[j] ? 0 : 1);
      next.push(Math.min(replaced, (row[j + 1] as number) + 1, (next[j] as number) + 1));
    }
    row = next;
  }
  return row[b.length] as number;
}

function letters(name: string): string {
  return name
    .slice(0, 100)
    .toLowerCase()
    .replace(/^hookwright_|[^a-z]/g, "");
}

/**
 * The sentence to print after an unknown name, such as "Did you mean portal.name?". It allows for typos, a different
 * case and a missing section.
 */
export function suggest(unknown: string, known: readonly string[]): string {
  const wanted = letters(unknown);
  const distanceTo = (name: string): number =>
    Math.min(editDistance(wanted, letters(name)), editDistance(wanted, letters(name.replace(/^.*\./, ""))) + 1);
  const [best] = known.toSorted((a, b) => distanceTo(a) - distanceTo(b));
  const near = best !== undefined && distanceTo(best) <= Math.max(2, wanted.length / 4);
  return near ? `Did you mean ${best}?` : "docs/configuration.md lists the settings.";
}
