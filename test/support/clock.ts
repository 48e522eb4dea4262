/** A clock that stands still until a test moves it. It starts at the real time, so that signatures verify. */
export function manualClock(start = Date.now()) {
  let now = start;
  let stepped = 0;
  const timers = new Set<{ at: number; run: () => void }>();
  return {
    now: () => now + stepped,
    elapsed: () => now - start,
    /** Sets the wall clock forward or back. No time passes, so no timer runs. */
    step(ms: number) {
      stepped += ms;
    },
    after(ms: number, run: () => void) {
      const timer = { at: now + ms, run };
      timers.add(timer);
      if (ms <= 0) setImmediate(() => timers.delete(timer) && run());
      return () => void timers.delete(timer);
    },
    /** Lets time pass, then runs the timers that were passed, earliest first. */
    advance(ms: number) {
      now += ms;
      const passed = [...timers].filter((timer) => timer.at <= now).sort((a, b) => a.at - b.at);
      for (const timer of passed) if (timers.delete(timer)) timer.run();
    },
  };
}

export type ManualClock = ReturnType<typeof manualClock>;
