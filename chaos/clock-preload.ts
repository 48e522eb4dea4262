import { readFileSync } from "node:fs";

/*
 * Preloaded into each node to fake a wrong system clock. It shifts `Date` by the milliseconds in CHAOS_CLOCK_FILE,
 * which it reads at start and on SIGUSR2. Timers and the monotonic clock are unaffected, as when a real clock is set.
 */

const readOffset = (): number => Number(readFileSync(process.env.CHAOS_CLOCK_FILE ?? "", "utf8"));
let offsetMs = readOffset();
process.on("SIGUSR2", () => {
  offsetMs = readOffset();
});

const trueNow = Date.now;
Date.now = (): number => trueNow() + offsetMs;
globalThis.Date = new Proxy(Date, {
  construct: (target, args, newTarget) => Reflect.construct(target, args.length > 0 ? args : [Date.now()], newTarget),
});
