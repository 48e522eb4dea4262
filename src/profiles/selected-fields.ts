import { parsePath } from "../domain/json/path.js";
import { lowerBound } from "../domain/sort-texts.js";

/** An endpoint passes the same array for every delivery. Its paths are kept sorted, each with a dot at its end. */
const sortedPaths = new WeakMap<readonly string[], string[]>();

/** Leaves out a path that is inside another, such as `a.b` beside `a`. Then only a field's neighbours can match it. */
function outermostPaths(select: readonly string[]): string[] {
  const kept: string[] = [];
  for (const path of select.map((each) => `${parsePath(each, "select").join(".")}.`).sort()) {
    const last = kept.at(-1);
    if (last === undefined || !path.startsWith(last)) kept.push(path);
  }
  return kept;
}

/** Cuts a JSON array of field names down to those of which a path keeps all or some. */
export function onlySelected(fields: string, select: readonly string[]): string {
  const paths = sortedPaths.get(select) ?? outermostPaths(select);
  sortedPaths.set(select, paths);
  function isSelected(name: string): boolean {
    const field = `${name}.`;
    const place = lowerBound(paths, field);
    const before = paths[place - 1];
    return (paths[place]?.startsWith(field) ?? false) || (before !== undefined && field.startsWith(before));
  }
  return JSON.stringify((JSON.parse(fields) as string[]).filter(isSelected));
}
