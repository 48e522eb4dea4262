import { periodMs } from "../config/retention-period.js";
import { elapsedOn, type TrustedTime } from "../domain/clock.js";
import type { Db } from "../store/store.js";
import type { Context, Running } from "./context.js";
import { startLoop } from "./loop.js";

/**
 * A clock jump that is not yet accepted: the wall clock has differed from the counted time by at least `jumpMs` ever
 * since the counted time was `since`.
 */
interface PendingJump {
  jumpMs: number;
  since: number;
}

const CURSOR = "time";
const JUMP_CURSOR = "time-jump";
const SINCE_CURSOR = "time-jump-since";
/** A difference between the wall clock and the counted time up to this size is accepted at once. */
const JUMP_TOLERANCE_MS = 5 * 60_000;
/** A larger difference is accepted only after it has lasted this long. */
const JUMP_CONFIRMATION_MS = 12 * 3_600_000;

/** The counted time that was stored last. If none was, the time of the newest event. */
async function lastKnownTime(db: Db): Promise<number | undefined> {
  const stored = await db.selectFrom("cursors").select("position").where("name", "=", CURSOR).executeTakeFirst();
  if (stored) return stored.position;
  const newest = await db.selectFrom("events").select("created_at").orderBy("seq", "desc").limit(1).executeTakeFirst();
  return newest?.created_at;
}

async function loadPendingJump(db: Db): Promise<PendingJump | null> {
  const rows = await db.selectFrom("cursors").selectAll().where("name", "in", [JUMP_CURSOR, SINCE_CURSOR]).execute();
  const [jumpMs, since] = [JUMP_CURSOR, SINCE_CURSOR].map((name) => rows.find((row) => row.name === name)?.position);
  return jumpMs && since !== undefined ? { jumpMs, since } : null;
}

/**
 * Stores the counted time and the pending jump. Without the jump, each restart would begin the wait again, and a node
 * that only runs for short periods would fall further behind at every stop.
 */
async function storeTime(db: Db, position: number, pendingJump: PendingJump | null): Promise<void> {
  await db
    .insertInto("cursors")
    .values([
      { name: CURSOR, position },
      { name: JUMP_CURSOR, position: pendingJump?.jumpMs ?? 0 },
      { name: SINCE_CURSOR, position: pendingJump?.since ?? 0 },
    ])
    .onConflict((conflict) => conflict.column("name").doUpdateSet((eb) => ({ position: eb.ref("excluded.position") })))
    .execute();
}

/**
 * Updates the pending jump from the latest difference. Only the part that has lasted the whole time stays pending: if a
 * jump of 1 h grows to 3 h, the first hour is accepted first, and the other two then start a wait of their own.
 */
function nextPendingJump(pendingJump: PendingJump | null, jumpMs: number, countedMs: number): PendingJump | null {
  if (jumpMs === 0) return null;
  if (!pendingJump || Math.sign(jumpMs) !== Math.sign(pendingJump.jumpMs)) return { jumpMs, since: countedMs };
  return Math.abs(jumpMs) < Math.abs(pendingJump.jumpMs) ? { jumpMs, since: pendingJump.since } : pendingJump;
}

/**
 * Protects retention from a wrong wall clock, which could otherwise delete history too early.
 *
 * It keeps a *counted time*: the last time stored in the database, plus the time elapsed on the monotonic clock. While
 * the wall clock is close to the counted time, the counted time follows it. After a jump the two differ, and `earliest`
 * and `latest` return the lower and the higher, until the jump has lasted long enough to be accepted.
 */
export async function startTrustedTime(
  context: Pick<Context, "store" | "clock" | "log" | "settings">,
): Promise<TrustedTime & Running> {
  const { store, clock, log, settings } = context;
  // A short retention period reduces both the tolerance and the wait.
  const toleranceMs = Math.min(JUMP_TOLERANCE_MS, Math.max(1000, periodMs(settings) / 30));
  const confirmationMs = Math.min(JUMP_CONFIRMATION_MS, periodMs(settings));
  /** The counted time is this value plus the reading of the monotonic clock. */
  let origin = ((await lastKnownTime(store.db)) ?? clock.now()) - elapsedOn(clock);
  let pendingJump = await loadPendingJump(store.db);
  let loggedJumpMs = 0;
  let cancelTimer: (() => void) | undefined;

  function countedTime(wall: number): number {
    const elapsed = elapsedOn(clock);
    if (Math.abs(wall - origin - elapsed) > toleranceMs) return Math.round(origin + elapsed);
    origin = wall - elapsed;
    return wall;
  }

  /**
   * Checks the wall clock against PostgreSQL's. A node whose clock alone is wrong never has its jump accepted, however
   * long the jump lasts.
   */
  async function databaseAgrees(wall: number): Promise<boolean> {
    return !store.shared || Math.abs((await store.now(store.db)) - wall) <= JUMP_TOLERANCE_MS;
  }

  async function reviewJump(): Promise<void> {
    const wall = clock.now();
    const countedMs = countedTime(wall);
    const jumpMs = wall - countedMs;
    if (jumpMs !== 0 && Math.abs(jumpMs - loggedJumpMs) > toleranceMs) {
      const message = "The clock has jumped, or no node ran for a while. Retention ignores the gap until it has lasted";
      log.warn({ gap_seconds: Math.round(jumpMs / 1000), wait_seconds: confirmationMs / 1000 }, message);
    }
    loggedJumpMs = jumpMs;
    pendingJump = nextPendingJump(pendingJump, jumpMs, countedMs);
    if (pendingJump && countedMs - pendingJump.since >= confirmationMs && (await databaseAgrees(wall))) {
      origin += pendingJump.jumpMs;
      pendingJump = null;
      await reviewJump();
    }
  }

  async function run(): Promise<undefined> {
    cancelTimer?.();
    cancelTimer = clock.after(toleranceMs / 5, loop.wake);
    await reviewJump();
    await storeTime(store.db, countedTime(clock.now()), pendingJump);
  }

  const loop = startLoop({ name: "Storing the time", log, everyMs: Infinity, retryMs: 5000, run });
  return {
    earliest() {
      const wall = clock.now();
      return Math.min(wall, countedTime(wall));
    },
    latest() {
      const wall = clock.now();
      return Math.max(wall, countedTime(wall));
    },
    async stop() {
      // Store the time once more, so that even a process that ends before the next timer counts toward the wait.
      if (pendingJump) loop.wake();
      await loop.stop();
      cancelTimer?.();
    },
  };
}
