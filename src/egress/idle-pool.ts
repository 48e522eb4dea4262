import type { Connection } from "./connection.js";

export interface IdlePool {
  /** The origin's most recently used connection, so that spare ones grow old and close. */
  take(reuseKey: string): Connection | undefined;
  /** Past the bound, closes the connection that has been idle longest, of any origin. */
  put(connection: Connection): void;
  /** Call for every connection that closes, idle or not: an origin is forgotten with its last. */
  remove(connection: Connection): void;
  /** Closes every idle connection, to free its descriptor and its port. Returns whether there was any. */
  closeAll(): boolean;
}

/** A place in the list of all idle connections. */
interface Entry {
  connection: Connection;
  older: Entry | null;
  newer: Entry | null;
}

/** Taking and putting add and delete no keys: V8's maps and sets are slow when one key keeps coming and going. */
export function createIdlePool(most: number): IdlePool {
  const byKey = new Map<string, Entry[]>();
  let oldest: Entry | null = null;
  let newest: Entry | null = null;
  let size = 0;

  function unlink(entry: Entry): void {
    const { older, newer } = entry;
    // A dead entry in the old generation would otherwise keep all that follow it alive.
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
      if (++size <= most) return;
      oldest.connection.destroy();
      remove(oldest.connection);
    },
  };
}
