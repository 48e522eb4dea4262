import { createPool, type Pool, type PoolOptions } from "../../store/postgres/pool.js";
import { createLookout, type Lookout, type WatchedOutbox } from "../lookout.js";
import type { Member, Server } from "./server.js";

/* What the sources with the same URL share: a pool of connections, and one query that looks at all their outboxes. */

/**
 * Overrides a default of SERIALIZABLE, where reads take predicate locks that can abort the application's transactions.
 */
export const READ_COMMITTED = "SET TRANSACTION ISOLATION LEVEL READ COMMITTED";
/** While we wait for a table's lock, the application's writes queue behind us. This limits that wait. */
export const LOCK_TIMEOUT = "SET LOCAL lock_timeout = '100ms'";

const POOL_SIZE = 4;
/** Longer than the pause between looks, so the connection that serves them stays open, and spare ones close. */
const KEPT_IDLE_MS = 3000;
/** A look locks each outbox and its index, and the server's table of locks is finite. */
const MAX_OUTBOXES_PER_QUERY = 200;
const SERVER_CHECK_MS = { min: 250, max: 60_000 };

export interface Outbox extends WatchedOutbox {
  /** The table's name, ready for use in SQL. */
  table: string;
  /** The database's `Server.stampOf` before the last look at this outbox. */
  stamp?: string;
}

export interface Database {
  pool: Pool;
  lookout: Lookout<Outbox>;
  inTurn<T>(work: () => Promise<T>, urgent: boolean): Promise<T>;
  /**
   * Opens one new connection to see which server the URL leads to now. If it is another, the pool switches to it. After
   * a move the old server may keep running, and a relay that stayed connected to it would poll an empty outbox for
   * ever. If the connection fails, nothing changes.
   */
  detectServerChange(): Promise<void>;
  close(): Promise<void>;
}

interface Look {
  name: string;
  filled: boolean[];
}

/** Reads each outbox through its index. An empty outbox may have many empty pages, which a scan would read. */
function lookAt(outboxes: Outbox[]): string {
  const tests = outboxes.map(({ table }) => `(SELECT seq FROM ${table} ORDER BY seq LIMIT 1) IS NOT NULL`);
  return `SELECT current_database() AS name, to_json(ARRAY[${tests.join()}]) AS filled`;
}

export function openDatabase(server: Server, connecting: Omit<PoolOptions, "size">, idleMs: () => number): Database {
  const member: Member = { query, activeAt: -Infinity, phase: Math.random() };
  const options = { ...connecting, size: POOL_SIZE, server: member };
  let closed = false;
  const keeps = (): boolean => !closed && server.keeps(member);
  const pool = createPool({
    ...options,
    idleMs() {
      server.answered();
      return keeps() ? KEPT_IDLE_MS : 0;
    },
  });
  let probe: Pool | undefined;
  let probedAt = performance.now();

  async function query<Row>(sql: string): Promise<Row[]> {
    const session = await pool.connect();
    const result = session.query<Row>({ sql: `${READ_COMMITTED}; ${LOCK_TIMEOUT}; ${sql}`, parameters: [] });
    return (await result.finally(session.release)).rows;
  }

  async function detectServerChange(unlessWithinMs: number): Promise<void> {
    // A database that keeps no connection reaches the new server at its next visit.
    if (probe || member.startedAt === undefined || performance.now() - probedAt < unlessWithinMs || !keeps()) return;
    probe = createPool(options);
    (await probe.connect().catch(() => undefined))?.release();
    await probe.close();
    probe = undefined;
    probedAt = performance.now();
  }

  async function queryOutboxes(outboxes: Outbox[]): Promise<Outbox[]> {
    const found: Outbox[] = [];
    for (let start = 0; start < outboxes.length; start += MAX_OUTBOXES_PER_QUERY) {
      const some = outboxes.slice(start, start + MAX_OUTBOXES_PER_QUERY);
      const [look] = await query<Look>(lookAt(some));
      member.name = look?.name;
      found.push(...some.filter((_, index) => look?.filled[index]));
    }
    if (found.length > 0) member.activeAt = performance.now();
    return found;
  }

  async function visit(outboxes: Outbox[]): Promise<Outbox[]> {
    // The stamp is read before the outboxes, so a row that the look misses changes the next stamp.
    const stamp = await server.stampOf(member);
    const stale = outboxes.filter((outbox) => outbox.stamp !== stamp);
    if (stale.length === 0) return [];
    await server.awaitVisit();
    const found = await server.inTurn(member, () => queryOutboxes(stale), true);
    // An outbox with rows stays stale until it is seen empty, in case the node that is relaying them stops.
    for (const outbox of stale) outbox.stamp = found.includes(outbox) ? undefined : stamp;
    return found;
  }

  async function findRows(outboxes: Outbox[]): Promise<Outbox[]> {
    void detectServerChange(SERVER_CHECK_MS.max);
    try {
      return await (keeps() ? queryOutboxes(outboxes) : visit(outboxes));
    } catch (error) {
      server.release(member);
      throw error;
    }
  }

  return {
    pool,
    lookout: createLookout({ findRows, idleMs }),
    inTurn: (work, urgent) => server.inTurn(member, work, urgent),
    detectServerChange: () => detectServerChange(SERVER_CHECK_MS.min),
    async close() {
      closed = true;
      server.release(member);
      await Promise.all([pool.close(), probe?.close()]);
    },
  };
}
