import type { ReactNode } from "react";
import { createSignal, useSignal } from "../shell/signal.js";
import { moment, type Precision, relative } from "../text/format.js";

const TICK_MS = 5000;
const ticks = createSignal(0);
setInterval(() => ticks.set(ticks.get() + 1), TICK_MS);

export function Time({ at, precision = "second" }: { at: string; precision?: Precision }): ReactNode {
  return (
    <time dateTime={at} title={at}>
      {moment(at, precision)}
    </time>
  );
}

export function RelativeTime({ at }: { at: string }): ReactNode {
  useSignal(ticks);
  return (
    <time dateTime={at} title={moment(at, "second")}>
      {relative(at, Date.now())}
    </time>
  );
}
