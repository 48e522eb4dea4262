import { setTimeout as sleep } from "node:timers/promises";

const LIMIT_MS = 120_000;
const EVERY_MS = 25;

/** Resolves to the first truthy value of `check`, or to null once the time is up. */
export async function poll<T>(check: () => T | Promise<T>, limitMs: number): Promise<NonNullable<T> | null> {
  for (const deadline = performance.now() + limitMs; performance.now() < deadline; await sleep(EVERY_MS)) {
    const value = await check();
    if (value) return value;
  }
  return null;
}

/** Resolves to the first truthy value of `check`. `what` ends the sentence "It gave up waiting until …". */
export async function waitUntil<T>(what: string, check: () => T | Promise<T>): Promise<NonNullable<T>> {
  const value = await poll(check, LIMIT_MS);
  if (value === null) throw new Error(`It gave up waiting until ${what}.`);
  return value;
}
