import { elapsedOn, type TrustedTime } from "../../domain/clock.js";
import type { Context } from "../../runtime/context.js";

const MIN_STEP_MS = 500;
const MAX_STEPS_REMEMBERED = 100;

/** A setting that the wall clock had before it stepped forward. */
interface EarlierSetting {
  /** The wall clock's reading minus the monotonic clock's. */
  offset: number;
  /** When the step was noticed, by the monotonic clock. */
  until: number;
}

/**
 * Remembers the wall clock's steps forward, so that a short wait can be measured by the dates in the database.
 *
 * `TrustedTime` alone distrusts a jump, or a long stop of all nodes, for 12 hours. That suits a period of days, but would
 * stretch a wait of ten minutes many times over. Here a step matters only to the waits that can have spanned it.
 */
export interface ClockHistory {
  /** Notices a step since the last call. */
  watch(): void;
  /** The latest date that is certain to be at least `ms` old. With a steady clock that is `ms` before now. */
  ago(ms: number): number;
}

const histories = new WeakMap<TrustedTime, ClockHistory>();

/** The node's one history, which begins at the first call. */
export function clockHistoryOf(context: Pick<Context, "clock" | "time">): ClockHistory {
  const history = histories.get(context.time) ?? createClockHistory(context);
  histories.set(context.time, history);
  return history;
}

function createClockHistory({ clock, time }: Pick<Context, "clock" | "time">): ClockHistory {
  const settings: EarlierSetting[] = [];
  // Starting from the trusted time makes a jump or a long stop before this moment look like a step.
  let offset = time.earliest() - elapsedOn(clock);

  function watch(): void {
    const elapsed = elapsedOn(clock);
    const before = offset;
    offset = clock.now() - elapsed;
    if (offset - before < MIN_STEP_MS) return;
    settings.push({ offset: before, until: elapsed });
    if (settings.length > MAX_STEPS_REMEMBERED) settings.shift();
  }

  return {
    watch,
    ago(ms) {
      watch();
      const start = elapsedOn(clock) - ms;
      const steps = settings.filter(({ until }) => until > start).map((setting) => offset - setting.offset);
      return clock.now() - ms - Math.ceil(Math.max(0, ...steps));
    },
  };
}
