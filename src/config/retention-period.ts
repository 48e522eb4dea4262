import type { Settings } from "./settings.js";

export const DAY_MS = 86_400_000;

export function periodMs({ retentionDays }: Pick<Settings, "retentionDays">): number {
  return Math.ceil(retentionDays * DAY_MS);
}

/** The rest between sweeps is a small part of the period, so that a short period still bounds the database's size. */
export function restMs(settings: Pick<Settings, "retentionDays">, longestMs: number): number {
  return Math.min(Math.max(periodMs(settings) / 30, 100), longestMs);
}
