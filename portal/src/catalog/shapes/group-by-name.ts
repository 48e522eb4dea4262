/** Groups items by name, in the order in which each name first appears. Node.js 20, which tests this, lacks `Map.groupBy`. */
export function groupByName<T extends { name: string }>(items: T[]): [string, T[]][] {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const group = groups.get(item.name) ?? [];
    group.push(item);
    groups.set(item.name, group);
  }
  return [...groups];
}
