import type { Context, Running } from "./context.js";
import { elapsedOn } from "./domain/clock.js";
import { startLoop } from "./loop.js";
import type { Db } from "./store/store.js";
import { periodMs } from "./upkeep/retention/period.js";

/**
 * The time for decisions that cannot be undone: deleting history, expiring deliveries and disabling endpoints.
 *
 * Beside the wall clock runs a count of the time that has really passed, which is stored so that it outlives a restart.
 * Usually the two agree. After a jump of the clock they differ, and the truth is taken to lie between them until the
 * jump has lasted long enough to be believed. A long stop of all nodes looks like a jump, and is treated as one.
 */
export interface TrustedTime {
  /** It is at least this late. Measure an age up to this. */
  earliest(): number;
  /** It is at most this late. Count an age from this. */
  latest(): number;
}

const CURSOR = "time";
/** A smaller difference is believed at once. */
const TOLERANCE_MS = 5 * 60_000;
/** A larger one is believed once it has lasted this long. */
const PROBATION_MS = 12 * 3_600_000;

/** A database that has stored no time yet goes by its newest event. */
async function lastKnownTime(db: Db): Promise<number | undefined> {
  const stored = await db.selectFrom("cursors").select("position").where("name", "=", CURSOR).executeTakeFirst();
  if (stored) return stored.position;
  const newest = await db.selectFrom("events").select("created_at").orderBy("seq", "desc").limit(1).executeTakeFirst();
  return newest?.created_at;
}

async function storeTime(db: Db, position: number): Promise<void> {
  await db
    .insertInto("cursors")
    .values({ name: CURSOR, position })
    .onConflict((conflict) => conflict.column("name").doUpdateSet({ position }))
    .execute();
}

export async function startTrustedTime(
  context: Pick<Context, "store" | "clock" | "log" | "settings">,
): Promise<TrustedTime & Running> {
  const { store, clock, log, settings } = context;
  // A retention period of hours or less shrinks both.
  const toleranceMs = Math.min(TOLERANCE_MS, Math.max(1000, periodMs(settings) / 30));
  const probationMs = Math.min(PROBATION_MS, periodMs(settings));
  /** The counted time, less the clock's elapsed time. */
  let origin = ((await lastKnownTime(store.db)) ?? clock.now()) - elapsedOn(clock);
  let doubted: { jumpMs: number; since: number } | null = null;
  let cancelTimer: (() => void) | undefined;

  function counted(wall: number): number {
    const elapsed = elapsedOn(clock);
    if (Math.abs(wall - origin - elapsed) > toleranceMs) return Math.round(origin + elapsed);
    origin = wall - elapsed;
    return wall;
  }

  /** A database server has a clock of its own. However long one node is wrong, it does not convince the others. */
  async function databaseAgrees(wall: number): Promise<boolean> {
    return !store.shared || Math.abs((await store.now(store.db)) - wall) <= TOLERANCE_MS;
  }

  async function reviewJump(): Promise<void> {
    const wall = clock.now();
    const jumpMs = wall - counted(wall);
    if (jumpMs === 0) {
      doubted = null;
    } else if (!doubted || Math.abs(jumpMs - doubted.jumpMs) > toleranceMs) {
      doubted = { jumpMs, since: elapsedOn(clock) };
      const message = "The clock has jumped, or no node ran for a while. Retention ignores the gap until it has lasted";
      log.warn({ gap_seconds: Math.round(jumpMs / 1000), wait_seconds: probationMs / 1000 }, message);
    } else if (elapsedOn(clock) - doubted.since >= probationMs && (await databaseAgrees(wall))) {
      origin += jumpMs;
      doubted = null;
    }
  }

  async function run(): Promise<undefined> {
    cancelTimer?.();
    cancelTimer = clock.after(toleranceMs / 5, loop.wake);
    await reviewJump();
    await storeTime(store.db, counted(clock.now()));
  }

  const loop = startLoop({ name: "Storing the time", log, everyMs: Infinity, retryMs: 5000, run });
  return {
    earliest() {
      const wall = clock.now();
      return Math.min(wall, counted(wall));
    },
    latest() {
      const wall = clock.now();
      return Math.max(wall, counted(wall));
    },
    async stop() {
      await loop.stop();
      cancelTimer?.();
    },
  };
}
