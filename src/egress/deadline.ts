import type { Clock } from "../domain/clock.js";

const TICK_MS = 100;
/** A tick that is late by more than this means that the process was suspended, or its event loop blocked. */
const MIN_STALL_MS = 100;
/** Node can run a timer slightly early. */
const TIMER_SLACK_MS = 5;
/** Limits how often stalls can postpone a deadline, so that requests still end on a node that stalls constantly. */
const MAX_EXTENSIONS = 3;

// Stalls are measured by how late an interval timer fires. The process has one event loop, so all deadlines share one
// timer, which runs only while some deadline does.
let ticker: NodeJS.Timeout | null = null;
let runningDeadlines = 0;
let lastTick = 0;
let stalledMs = 0;

/** The total time that the process has stalled up to `now`, including a stall that the timer has not yet seen. */
function totalStalledMs(now: number): number {
  const late = now - lastTick - TICK_MS;
  if (late > MIN_STALL_MS) {
    stalledMs += late;
    lastTick = now;
  }
  return stalledMs;
}

function tick(): void {
  const now = performance.now();
  totalStalledMs(now);
  lastTick = now;
  if (runningDeadlines > 0 || !ticker) return;
  clearInterval(ticker);
  ticker = null;
}

/**
 * A time limit that does not count the time during which this process was stalled. After a stall Node runs its timers
 * before it reads its sockets, so a plain timer would report a timeout while the response was waiting to be read.
 */
export class Deadline {
  private readonly limitMs: number;
  private readonly expire: () => void;
  private readonly startedAt = performance.now();
  private readonly stalledAtStart: number;
  private cancelTimer: () => void;
  private extensions = 0;
  private running = true;

  constructor(clock: Pick<Clock, "after">, limitMs: number, expire: () => void) {
    this.limitMs = limitMs;
    this.expire = expire;
    runningDeadlines++;
    if (!ticker) {
      lastTick = this.startedAt;
      ticker = setInterval(tick, TICK_MS).unref();
    }
    this.stalledAtStart = totalStalledMs(this.startedAt);
    this.cancelTimer = clock.after(limitMs, () => this.onTimer());
  }

  /** How long the process has been stalled since this deadline was set. */
  get stalledMs(): number {
    return totalStalledMs(performance.now()) - this.stalledAtStart;
  }

  cancel(): void {
    if (!this.running) return;
    this.running = false;
    runningDeadlines--;
    this.cancelTimer();
  }

  private onTimer(): void {
    const elapsedMs = performance.now() - this.startedAt;
    // A test's clock can reach the limit before real time does. Stalls are in real time, and do not apply then.
    if (elapsedMs < this.limitMs - TIMER_SLACK_MS) {
      this.end();
      return;
    }
    const remainingMs = this.limitMs - (elapsedMs - this.stalledMs);
    if (remainingMs > TIMER_SLACK_MS && this.extensions++ < MAX_EXTENSIONS) {
      const timer = setTimeout(() => this.onTimer(), remainingMs);
      this.cancelTimer = () => clearTimeout(timer);
    } else {
      // Node polls sockets before it runs an immediate, so a response that has already arrived still counts.
      const immediate = setImmediate(() => this.end());
      this.cancelTimer = () => clearImmediate(immediate);
    }
  }

  private end(): void {
    this.cancel();
    this.expire();
  }
}
