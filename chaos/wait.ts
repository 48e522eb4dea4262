import { setTimeout as sleep } from "node:timers/promises";

const LIMIT_MS = 120_000;
const EVERY_MS = 25;

/** Resolves to the first truthy value of `check`. `what` ends the sentence "It gave up waiting until …". */
export async function waitUntil<T>(what: string, check: () => T | Promise<T>): Promise<NonNullable<T>> {
  for (const deadline = performance.now() + LIMIT_MS; performance.now() < deadline; await sleep(EVERY_MS)) {
    const value = await check();
    if (value) return value;
  }
  throw new Error(`It gave up waiting until ${what}.`);
}
