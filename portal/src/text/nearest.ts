/** The insertions, deletions and replacements that turn `a` into `b`. It gives up, with Infinity, past `limit`. */
function editsBetween(a: string, b: string, limit: number): number {
  if (Math.abs(a.length - b.length) > limit) return Infinity;
  // Before each pass, edits[j] is the distance between the start of `a` that has been read and b's first j characters.
  const edits = [...Array(b.length + 1).keys()];
  for (const character of a.split("")) {
    let diagonal = 0;
    let left = Infinity;
    for (const [j, above] of edits.entries()) {
      left = Math.min(left + 1, above + 1, j === 0 ? Infinity : diagonal + Number(character !== b[j - 1]));
      edits[j] = left;
      diagonal = above;
    }
    if (Math.min(...edits) > limit) return Infinity;
  }
  return edits[b.length] as number;
}

/** The first of the names that is fewest edits away, whatever its case. Null if each is more than `maxEdits` away. */
export function nearestName(wanted: string, names: Iterable<string>, maxEdits: number): string | null {
  let nearest: string | null = null;
  let limit = maxEdits;
  for (const name of names) {
    const edits = editsBetween(wanted.toLowerCase(), name.toLowerCase(), limit);
    if (edits <= limit) [nearest, limit] = [name, edits - 1];
  }
  return nearest;
}
