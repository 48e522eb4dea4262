import { createHash } from "node:crypto";

function wholeNumber(name: string, fallback: number) {
  const text = process.env[name]?.trim();
  if (!text) return fallback;
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new Error(`${name} must be a whole number from 1 to 999999999.`);
  return Number(text);
}

export const SEED = wholeNumber("FUZZ_SEED", 1);
/** Each run calls every route a few times, in a tenant of its own. */
export const RUNS = wholeNumber("FUZZ_RUNS", 3);

/** Random choices seeded by `name`. fast-check does not fit here, because each request depends on earlier answers. */
export function createDice(name: string) {
  let count = 0;
  const below = (bound: number) => createHash("sha256").update(`${name}:${count++}`).digest().readUInt32BE() % bound;
  return {
    below,
    oneIn: (odds: number) => below(odds) === 0,
    pick: <T>(items: readonly T[]) => items[below(items.length)],
  };
}

export type Dice = ReturnType<typeof createDice>;
