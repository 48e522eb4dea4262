import { type Clock, systemClock } from "../../domain/clock.js";

export interface CatchingUpClock extends Clock {
  /** Moves the clock forward, but never past the real time. Timers that become due then fire. */
  skip(ms: number): void;
}

interface Timer {
  at: number;
  run(): void;
  cancel(): void;
}

/**
 * A clock that starts in the past and runs at normal speed. Once `skip` has caught it up, it equals the system clock.
 */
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
