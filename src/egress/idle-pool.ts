import type { Connection } from "./connection.js";

export interface IdlePool {
  /** The origin's most recently used connection, so that spare ones grow old and close. */
  take(origin: string): Connection | undefined;
  /** Past the bound, closes the connection that has been idle longest, of any origin. */
  put(connection: Connection): void;
  /** Forgets a connection that has closed. */
  remove(connection: Connection): void;
}

/** Holds nothing for an origin that has no idle connection. */
export function createIdlePool(most: number): IdlePool {
  const byOrigin = new Map<string, Connection[]>();
  const oldestFirst = new Set<Connection>();

  function remove(connection: Connection): void {
    if (!oldestFirst.delete(connection)) return;
    const stack = byOrigin.get(connection.origin) ?? [];
    if (stack.length === 1) byOrigin.delete(connection.origin);
    else if (stack.at(-1) === connection) stack.pop();
    else stack.splice(stack.indexOf(connection), 1);
  }

  return {
    remove,
    take(origin) {
      for (;;) {
        const connection = byOrigin.get(origin)?.at(-1);
        if (!connection) return undefined;
        remove(connection);
        if (!connection.socket.destroyed) return connection;
      }
    },
    put(connection) {
      const stack = byOrigin.get(connection.origin);
      if (stack) stack.push(connection);
      else byOrigin.set(connection.origin, [connection]);
      oldestFirst.add(connection);
      if (oldestFirst.size <= most) return;
      const [oldest = connection] = oldestFirst;
      remove(oldest);
      oldest.destroy();
    },
  };
}
