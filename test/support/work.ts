import { type Steps, takeSpent } from "../../src/domain/steps.js";

/** Runs steps to their end, and gives the work that they counted. Unlike time, that is the same on every run. */
export function workOf<T>(steps: Steps<T>) {
  let total = 0;
  let longestStep = 0;
  takeSpent();
  for (;;) {
    const step = steps.next();
    const spent = takeSpent();
    total += spent;
    longestStep = Math.max(longestStep, spent);
    if (step.done) return { result: step.value, total, longestStep };
  }
}
