import { DAY_MS } from "../domain/time.js";
import type { Settings } from "./settings.js";

export function periodMs({ retentionDays }: Pick<Settings, "retentionDays">): number {
  return Math.ceil(retentionDays * DAY_MS);
}

/**
 * The pause between retention sweeps. It is a small fraction of the period, so that even a short period limits the
 * database's size.
 */
export function sweepIntervalMs(settings: Pick<Settings, "retentionDays">, maxMs: number): number {
  return Math.min(Math.max(periodMs(settings) / 30, 100), maxMs);
}
