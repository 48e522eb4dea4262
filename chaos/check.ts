export interface Check {
  passed: boolean;
  text: string;
}

export const formatCount = (count: number): string => count.toLocaleString("en-US");
export const seconds = (ms: number): string => `${(ms / 1000).toFixed(1)} s`;

export function sum<T>(items: readonly T[], of: (item: T) => number): number {
  return items.reduce((total, item) => total + of(item), 0);
}

/** A check that passes if the count is zero. */
export function none(what: string, count: number): Check {
  return { passed: count === 0, text: `${what}: ${formatCount(count)}` };
}

/** A check that passes if the count is above zero. It is used to prove that a fault really happened. */
export function some(what: string, count: number): Check {
  return { passed: count > 0, text: `${what}: ${formatCount(count)}` };
}

/** A check that passes if there are no lines. Otherwise it quotes the first three. */
export function noLines(what: string, lines: string[]): Check {
  return {
    passed: lines.length === 0,
    text: [`${what}: ${formatCount(lines.length)}`, ...lines.slice(0, 3)].join("\n"),
  };
}
