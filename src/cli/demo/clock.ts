import { type Clock, systemClock } from "../../domain/clock.js";

export interface CatchingUpClock extends Clock {
  /** Jumps ahead, never past the present, and runs the timers that it passes. */
  skip(ms: number): void;
}

interface Timer {
  at: number;
  run(): void;
  cancel(): void;
}

/** Starts in the past and runs at the usual speed. Once it has caught up, it is the system's clock. */
export function createCatchingUpClock(startBehindMs: number): CatchingUpClock {
  let behind = startBehindMs;
  const timers = new Set<Timer>();
  const now = (): number => systemClock.now() - behind;

  function arm(timer: Timer): void {
    timer.cancel();
    timer.cancel = systemClock.after(timer.at - now(), () => {
      timers.delete(timer);
      timer.run();
    });
  }

  return {
    now,
    after(ms, run) {
      const timer = { at: now() + ms, run, cancel: () => {} };
      timers.add(timer);
      arm(timer);
      return () => {
        timers.delete(timer);
        timer.cancel();
      };
    },
    skip(ms) {
      behind = Math.max(0, behind - Math.max(0, Math.round(ms)));
      for (const timer of timers) arm(timer);
    },
  };
}
