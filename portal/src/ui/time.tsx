import type { ReactNode } from "react";
import { createSignal, useSignal } from "../shell/signal.js";
import { formatRelativeTime, formatTime, type Precision } from "../text/format.js";

/** How often text such as "3 minutes ago" is brought up to date. */
const TICK_MS = 5000;
const ticks = createSignal(0);
setInterval(() => ticks.set(ticks.get() + 1), TICK_MS);

export function Time({ at, precision = "second" }: { at: string; precision?: Precision }): ReactNode {
  return (
    <time dateTime={at} title={at}>
      {formatTime(at, precision)}
    </time>
  );
}

export function RelativeTime({ at }: { at: string }): ReactNode {
  useSignal(ticks);
  return (
    <time dateTime={at} title={formatTime(at, "second")}>
      {formatRelativeTime(at, Date.now())}
    </time>
  );
}
