import { editDistance } from "../domain/edit-distance.js";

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
