import { parsePath } from "../domain/json/path.js";
import { lowerBound } from "../domain/sort-texts.js";

// Applies an endpoint's `select` to an attribute that lists field names, such as `changed_fields`, so that the list
// does not name fields which the endpoint never receives.

/** Caches `outermostPaths` by the identity of the array, which an endpoint reuses for every delivery. */
const sortedPaths = new WeakMap<readonly string[], string[]>();

/**
 * Returns the paths sorted, each with a trailing dot, and without any that lies inside another (`a.b` when `a` is
 * there). A field can then match only the path just before or at its own place in the order.
 */
function outermostPaths(select: readonly string[]): string[] {
  const kept: string[] = [];
  for (const path of select.map((each) => `${parsePath(each, "select").join(".")}.`).sort()) {
    const last = kept.at(-1);
    if (last === undefined || !path.startsWith(last)) kept.push(path);
  }
  return kept;
}

/** Keeps the names, in a JSON array, of the fields that `select` keeps in whole or in part. */
export function onlySelected(fields: string, select: readonly string[]): string {
  const paths = sortedPaths.get(select) ?? outermostPaths(select);
  sortedPaths.set(select, paths);
  function isSelected(name: string): boolean {
    const field = `${name}.`;
    const index = lowerBound(paths, field);
    const before = paths[index - 1];
    return (paths[index]?.startsWith(field) ?? false) || (before !== undefined && field.startsWith(before));
  }
  return JSON.stringify((JSON.parse(fields) as string[]).filter(isSelected));
}
