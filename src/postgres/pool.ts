import type { Connect } from "./connect.js";
import type { Connection } from "./connection.js";

const IDLE_TIMEOUT_MS = 60_000;

export interface ConnectionPool {
  /**
   * Gives the most recently used idle connection that passes `usable`, or else a new one. Any that fail it are closed.
   */
  acquire(usable: (connection: Connection) => boolean): Promise<Connection>;
  /** Call once for each `acquire`. A connection that is `broken` is closed. */
  release(connection: Connection, broken?: boolean): void;
  /** Ends attempts to connect, and resolves once every connection in use has been released. */
  close(): Promise<void>;
}

interface Waiter {
  start(): void;
  reject(error: Error): void;
}

/**
 * A pool of at most `size` connections, which serves waiting callers in order. `pg.Pool` does not fit: it makes one
 * client for each connection, and finding the right server and TLS mode may take several. `idleMs` is asked at
 * each release, and says how long that connection stays open unused.
 */
export function createConnectionPool(
  connect: Connect,
  size: number,
  waitMs: number,
  idleMs = (): number => IDLE_TIMEOUT_MS,
): ConnectionPool {
  const idle: { connection: Connection; timer: NodeJS.Timeout }[] = [];
  const dead = new WeakSet<Connection>();
  const waiters = new Set<Waiter>();
  const connecting = new Set<AbortController>();
  /** Connections that are in use or being opened. */
  let busy = 0;
  let closing: Promise<void> | undefined;
  let onDrained: (() => void) | undefined;

  function drop(connection: Connection): void {
    const index = idle.findIndex((each) => each.connection === connection);
    if (index !== -1) clearTimeout(idle.splice(index, 1)[0]?.timer);
    if (dead.has(connection)) return;
    dead.add(connection);
    connection.destroy();
  }

  function freeSlot(): void {
    busy--;
    const [first] = waiters;
    if (first) first.start();
    else if (busy === 0) onDrained?.();
  }

  async function open(): Promise<Connection> {
    const attempt = new AbortController();
    connecting.add(attempt);
    try {
      const connection = await connect(attempt.signal);
      connection.client.on("error", () => drop(connection)).on("end", () => drop(connection));
      return connection;
    } catch (error) {
      freeSlot();
      throw error;
    } finally {
      connecting.delete(attempt);
    }
  }

  function take(usable: (connection: Connection) => boolean): Promise<Connection> {
    busy++;
    for (let entry = idle.pop(); entry; entry = idle.pop()) {
      clearTimeout(entry.timer);
      if (usable(entry.connection)) return Promise.resolve(entry.connection);
      drop(entry.connection);
    }
    return open();
  }

  function release(connection: Connection, broken = false): void {
    if (broken || closing || dead.has(connection)) drop(connection);
    else idle.push({ connection, timer: setTimeout(drop, idleMs(), connection) });
    freeSlot();
  }

  /** Waits for a free slot. The time limit also covers opening a connection. One that opens too late joins the pool. */
  function wait(usable: (connection: Connection) => boolean): Promise<Connection> {
    return new Promise((resolve, reject) => {
      let gaveUp = false;
      const waiter: Waiter = {
        start() {
          waiters.delete(waiter);
          take(usable).then((connection) => {
            clearTimeout(timer);
            if (gaveUp) release(connection);
            else resolve(connection);
          }, waiter.reject);
        },
        reject(error) {
          gaveUp = true;
          clearTimeout(timer);
          waiters.delete(waiter);
          reject(error);
        },
      };
      const timer = setTimeout(() => waiter.reject(new Error("no connection became free in time")), waitMs);
      waiters.add(waiter);
    });
  }

  return {
    acquire(usable) {
      if (closing) return Promise.reject(new Error("the pool is closed"));
      return busy < size ? take(usable) : wait(usable);
    },
    release,
    close() {
      closing ??= new Promise((resolve) => {
        const closed = new Error("the pool is closed");
        for (const waiter of waiters) waiter.reject(closed);
        for (const attempt of connecting) attempt.abort(closed);
        for (const { connection } of [...idle]) drop(connection);
        onDrained = resolve;
        if (busy === 0) resolve();
      });
      return closing;
    },
  };
}
