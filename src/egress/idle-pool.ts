import type { Connection } from "./connection.js";

/** Open connections that no request is using, grouped by `reuseKey`: origin and TLS identity. */
export interface IdlePool {
  /** Takes the most recently used connection with this key, so that surplus connections stay idle and time out. */
  take(reuseKey: string): Connection | undefined;
  /** Adds a connection. If the pool is then over its limit, closes the one that has been idle longest, of any key. */
  put(connection: Connection): void;
  /** Call for every connection that closes, idle or not. This is what deletes a key that has no connections left. */
  remove(connection: Connection): void;
  /** Closes every idle connection, to free file descriptors and local ports. Returns whether there were any. */
  closeAll(): boolean;
}

/** A node in the doubly linked list of all idle connections, which is ordered by when they became idle. */
interface Entry {
  connection: Connection;
  older: Entry | null;
  newer: Entry | null;
}

/**
 * `take` leaves an empty stack in the map, and age is tracked in a linked list instead of a `Set`. V8's maps and sets
 * are slow when the same key is added and deleted over and over, as it would be for every request.
 */
export function createIdlePool(maxSize: number): IdlePool {
  const byKey = new Map<string, Entry[]>();
  let oldest: Entry | null = null;
  let newest: Entry | null = null;
  let size = 0;

  function unlink(entry: Entry): void {
    const { older, newer } = entry;
    // Otherwise a removed entry in V8's old generation would keep every later entry alive until a full collection.
    entry.older = entry.newer = null;
    if (older) older.newer = newer;
    else oldest = newer;
    if (newer) newer.older = older;
    else newest = older;
    size--;
  }

  function remove(connection: Connection): void {
    const stack = byKey.get(connection.reuseKey) ?? [];
    const index = stack.findIndex((entry) => entry.connection === connection);
    if (index >= 0) stack.splice(index, 1).forEach(unlink);
    if (stack.length === 0) byKey.delete(connection.reuseKey);
  }

  return {
    remove,
    closeAll() {
      const any = size > 0;
      while (oldest) {
        oldest.connection.destroy();
        unlink(oldest);
      }
      byKey.clear();
      return any;
    },
    take(reuseKey) {
      const stack = byKey.get(reuseKey);
      for (let entry = stack?.pop(); entry; entry = stack?.pop()) {
        unlink(entry);
        if (!entry.connection.socket.destroyed) return entry.connection;
      }
      return undefined;
    },
    put(connection) {
      const entry: Entry = { connection, older: newest, newer: null };
      if (newest) newest.newer = entry;
      newest = entry;
      oldest ??= entry;
      const stack = byKey.get(connection.reuseKey);
      if (stack) stack.push(entry);
      else byKey.set(connection.reuseKey, [entry]);
      if (++size <= maxSize) return;
      oldest.connection.destroy();
      remove(oldest.connection);
    },
  };
}
