export interface Held<T> {
  resource: T;
  /** Call once. Returns true if this was the last holder, which must then close the resource. */
  release(): boolean;
}

/** Returns a function that gives the resource for a key, and creates it if nobody holds it. */
export function shareByKey<T>(): (key: string, create: () => T) => Held<T> {
  const entries = new Map<string, { resource: T; holders: number }>();
  return (key, create) => {
    const entry = entries.get(key) ?? { resource: create(), holders: 0 };
    entries.set(key, entry);
    entry.holders++;
    return { resource: entry.resource, release: () => --entry.holders === 0 && entries.delete(key) };
  };
}
