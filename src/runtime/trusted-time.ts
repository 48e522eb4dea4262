import { periodMs } from "../config/retention-period.js";
import { elapsedOn, type TrustedTime } from "../domain/clock.js";
import type { Db } from "../store/store.js";
import type { Context, Running } from "./context.js";
import { startLoop } from "./loop.js";

/** The wall clock has differed from the count by at least `jumpMs` since the count read `since`. */
interface Doubt {
  jumpMs: number;
  since: number;
}

const CURSOR = "time";
const JUMP_CURSOR = "time-jump";
const SINCE_CURSOR = "time-jump-since";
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

async function storedDoubt(db: Db): Promise<Doubt | null> {
  const rows = await db.selectFrom("cursors").selectAll().where("name", "in", [JUMP_CURSOR, SINCE_CURSOR]).execute();
  const [jumpMs, since] = [JUMP_CURSOR, SINCE_CURSOR].map((name) => rows.find((row) => row.name === name)?.position);
  return jumpMs && since !== undefined ? { jumpMs, since } : null;
}

/** The doubt is stored too, or a node that never runs for a whole probation would fall further behind at each stop. */
async function storeTime(db: Db, position: number, doubt: Doubt | null): Promise<void> {
  await db
    .insertInto("cursors")
    .values([
      { name: CURSOR, position },
      { name: JUMP_CURSOR, position: doubt?.jumpMs ?? 0 },
      { name: SINCE_CURSOR, position: doubt?.since ?? 0 },
    ])
    .onConflict((conflict) => conflict.column("name").doUpdateSet((eb) => ({ position: eb.ref("excluded.position") })))
    .execute();
}

/** Only the part of a jump that has been there all along is on probation. What was added since waits for its turn. */
function nextDoubt(doubt: Doubt | null, jumpMs: number, count: number): Doubt | null {
  if (jumpMs === 0) return null;
  if (!doubt || Math.sign(jumpMs) !== Math.sign(doubt.jumpMs)) return { jumpMs, since: count };
  return Math.abs(jumpMs) < Math.abs(doubt.jumpMs) ? { jumpMs, since: doubt.since } : doubt;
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
  let doubt = await storedDoubt(store.db);
  let loggedJumpMs = 0;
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
    const count = counted(wall);
    const jumpMs = wall - count;
    if (jumpMs !== 0 && Math.abs(jumpMs - loggedJumpMs) > toleranceMs) {
      const message = "The clock has jumped, or no node ran for a while. Retention ignores the gap until it has lasted";
      log.warn({ gap_seconds: Math.round(jumpMs / 1000), wait_seconds: probationMs / 1000 }, message);
    }
    loggedJumpMs = jumpMs;
    doubt = nextDoubt(doubt, jumpMs, count);
    if (doubt && count - doubt.since >= probationMs && (await databaseAgrees(wall))) {
      origin += doubt.jumpMs;
      doubt = null;
      await reviewJump();
    }
  }

  async function run(): Promise<undefined> {
    cancelTimer?.();
    cancelTimer = clock.after(toleranceMs / 5, loop.wake);
    await reviewJump();
    await storeTime(store.db, counted(clock.now()), doubt);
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
      // Even a run that is shorter than the timer's interval counts toward the probation.
      if (doubt) loop.wake();
      await loop.stop();
      cancelTimer?.();
    },
  };
}
