import { readFileSync } from "node:fs";

/*
 * Loaded into each node before its own code. It sets the process's wall clock off by the milliseconds in a file, which
 * it reads at the start and on SIGUSR2. Timers and the monotonic clock are left alone, as when a system clock is set.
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
