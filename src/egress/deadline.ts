import type { Clock } from "../domain/clock.js";

const TICK_MS = 100;
/** A tick that is later than this means that the process was frozen, or its event loop blocked. */
const MIN_STALL_MS = 100;
/** Node can run a timer slightly early. */
const TIMER_SLACK_MS = 5;
/** A node that stalls all the time must still end its requests. */
const MAX_EXTENSIONS = 3;

// One meter serves the process, since it has one event loop. It ticks only while some deadline is running.
let ticker: NodeJS.Timeout | null = null;
let runningDeadlines = 0;
let lastTick = 0;
let stalledMs = 0;

/** All the stalled time measured up to `now`, including a stall that has only just ended. */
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
 * A time limit that leaves out the time for which this process did not run. After a stall Node runs its timers before
 * it reads its sockets, so a plain timer would report a timeout while the answer was waiting to be read.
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
    this.cancelTimer = clock.after(limitMs, () => this.review());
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

  private review(): void {
    const elapsedMs = performance.now() - this.startedAt;
    // An injected clock can reach the limit before real time does. Stalls have no part in that.
    if (elapsedMs < this.limitMs - TIMER_SLACK_MS) {
      this.end();
      return;
    }
    const owedMs = this.limitMs - (elapsedMs - this.stalledMs);
    if (owedMs > TIMER_SLACK_MS && this.extensions++ < MAX_EXTENSIONS) {
      const timer = setTimeout(() => this.review(), owedMs);
      this.cancelTimer = () => clearTimeout(timer);
    } else {
      // Sockets are read once more before an immediate runs.
      const immediate = setImmediate(() => this.end());
      this.cancelTimer = () => clearImmediate(immediate);
    }
  }

  private end(): void {
    this.cancel();
    this.expire();
  }
}
