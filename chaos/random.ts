import { createHash } from "node:crypto";

/** A number in [0, 1) that depends on the seed and the name alone, so timing cannot change what is chosen. */
export type Random = (name: string) => number;

export function seeded(seed: number): Random {
  return (name) => createHash("sha256").update(`${seed}/${name}`).digest().readUInt32BE() / 2 ** 32;
}

export function pick<T>(items: readonly T[], draw: number): T {
  return items[Math.floor(draw * items.length)] as T;
}

export function shuffled<T>(items: readonly T[], random: Random): T[] {
  return items
    .map((item, index) => ({ item, place: random(`place/${index}`) }))
    .sort((a, b) => a.place - b.place)
    .map(({ item }) => item);
}
