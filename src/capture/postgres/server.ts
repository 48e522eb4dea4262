import { setTimeout as sleep } from "node:timers/promises";
import { isActive } from "../lookout.js";
import type { Query } from "../source-db.js";
import { createTurns } from "../turns.js";
import { ACTIVITY, type DatabaseActivity } from "./activity.js";

/*
 * Limits a node's connections to one PostgreSQL server, which may hold more source databases than it allows
 * connections. A few databases keep a connection, and are polled. The others are visited: the node connects when the
 * server's statistics say that the database may have changed, and disconnects afterwards.
 */

const MAX_KEPT_IDLE = 8;
const MAX_KEPT_ACTIVE = 24;
/** Relaying has turns of its own, so that it never waits behind a hundred checks of status. */
const TURNS = { urgent: 3, other: 2 };
/** Connecting costs the server a new process, so visits are spaced out. */
const VISIT_GAP_MS = 50;
/** The databases that are looked at within this time share one reading of the statistics. */
const ACTIVITY_MAX_AGE_MS = 250;
/** How often a database is visited even if its statistics have not changed. */
const VISIT_ANYWAY_MS = { uncertain: 5000, certain: 300_000 };

/** One database, as its server needs to know it. */
export interface Member {
  query: Query;
  /** The database's name. Undefined until the first look. */
  name?: string;
  /** The start time of the server that it last reached. A proxy's one address can lead to several servers. */
  startedAt?: string;
  activeAt: number;
  /** From 0 to 1. It spreads the periodic visits of different databases over their period. */
  phase: number;
}

export interface Server {
  /** Whether the database keeps its connection. It takes a free place, or gives up one that it no longer merits. */
  keeps(member: Member): boolean;
  release(member: Member): void;
  /** A text that changes whenever the database should be visited. */
  stampOf(member: Member): Promise<string>;
  /** Waits until the next visit may start. */
  awaitVisit(): Promise<void>;
  /** See `SourceDb.inTurn`. */
  inTurn<T>(member: Member, work: () => Promise<T>, urgent: boolean): Promise<T>;
  /** Call whenever a connection has worked. */
  answered(): void;
}

/** The rejection of work that waited for its turn while the server did not answer. */
export class NoAnswer extends Error {}

export function createServer(timeoutMs: number): Server {
  const kept = new Set<Member>();
  const turns = { urgent: createTurns(TURNS.urgent), other: createTurns(TURNS.other) };
  let answeredAt = 0;
  let nextVisitAt = 0;
  let reading: { at: number; through: Member; rows: Promise<Map<string, DatabaseActivity>> } | undefined;

  /** Resolves to undefined if the statistics cannot be read, or are those of another server. */
  async function activityOf({ name, startedAt }: Member): Promise<DatabaseActivity | undefined> {
    if (!reading || performance.now() - reading.at > ACTIVITY_MAX_AGE_MS) {
      const [through] = kept;
      if (!through) return undefined;
      const rows = through.query<DatabaseActivity>(ACTIVITY).catch(() => []);
      reading = {
        at: performance.now(),
        through,
        rows: rows.then((all) => new Map(all.map((row) => [row.name, row]))),
      };
    }
    const { through, rows } = reading;
    const byName = await rows;
    return name !== undefined && through.startedAt === startedAt ? byName.get(name) : undefined;
  }

  return {
    keeps(member) {
      const limit = isActive(member) ? MAX_KEPT_ACTIVE : MAX_KEPT_IDLE;
      if (kept.size < limit) kept.add(member);
      else if (kept.size > limit) kept.delete(member);
      return kept.has(member);
    },
    release: (member) => void kept.delete(member),
    async stampOf(member) {
      const activity = await activityOf(member);
      const periodMs = VISIT_ANYWAY_MS[activity?.uncertain === false ? "certain" : "uncertain"];
      return `${activity?.stamp} ${Math.floor(performance.now() / periodMs + member.phase)}`;
    },
    async awaitVisit() {
      const waitMs = Math.max(0, nextVisitAt - performance.now());
      nextVisitAt = performance.now() + waitMs + VISIT_GAP_MS;
      if (waitMs > 0) await sleep(waitMs, undefined, { ref: false });
    },
    inTurn(member, work, urgent) {
      if (urgent && kept.has(member)) return work();
      const queuedAt = performance.now();
      return turns[urgent ? "urgent" : "other"](async () => {
        // Otherwise, a hundred sources on a server that hangs would wait out their timeouts a few at a time.
        if (performance.now() - Math.max(queuedAt, answeredAt) > timeoutMs) {
          throw new NoAnswer(`its server has not answered in ${timeoutMs / 1000} s`);
        }
        return work();
      });
    },
    answered() {
      answeredAt = performance.now();
    },
  };
}
