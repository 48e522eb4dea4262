import { type Outcome, TIMEOUT_CODES } from "../domain/outcome.js";

/** What a lane's last attempt says of its receiver. */
export type Standing = "unknown" | "answering" | "slow";

export const FIRST_WINDOW = 4;

const OVERLOADED = new Set([429, 502, 503, 504]);

function timedOut({ error }: Outcome): boolean {
  return error !== null && TIMEOUT_CODES.has(error.code);
}

export function standingAfter(outcome: Outcome): Standing {
  return timedOut(outcome) ? "slow" : "answering";
}

/** Each success adds one, so the window doubles each round trip. A sign of overload halves it. */
export function windowAfter(window: number, most: number, outcome: Outcome): number {
  if (!outcome.error) return Math.min(window + 1, most);
  const overloaded = timedOut(outcome) || OVERLOADED.has(outcome.httpStatus ?? 0);
  return overloaded ? Math.ceil(Math.min(window, most) / 2) : window;
}

/** Timers are late by a millisecond or more, so starts closer together than this may catch up by as much. */
const CATCH_UP_MS = 25;

/** Starts are spaced evenly: an idle lane saves up no burst. */
export function nextStartAfter(previous: number, ratePerSecond: number, now: number): number {
  const interval = 1000 / ratePerSecond;
  return Math.max(previous, interval < CATCH_UP_MS ? now - CATCH_UP_MS : now) + interval;
}
