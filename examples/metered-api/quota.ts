import { addToMeter, type Books, Refusal } from "./books.js";

const ALERTS = [
  { type: "quota.warning_80pct", percent: 80 },
  { type: "quota.exceeded", percent: 100 },
] as const;

/**
 * Exactly one call a month takes the total past each threshold, and one call may pass both. The event id is made from
 * the account and the month, so a receiver can recognise a duplicate.
 */
export function useQuota(books: Books, units: number): { remaining: number } {
  const { id, monthly_quota: limit } = books.account;
  const { period, before, after } = addToMeter(books, "lookups", units);
  if (before >= limit) throw new Refusal(402, "QUOTA_EXCEEDED");
  for (const { type, percent } of ALERTS) {
    if (before * 100 >= limit * percent || after * 100 < limit * percent) continue;
    books.publish({
      id: `evt_${type.replace(".", "_")}_${id}_${period}`,
      type,
      data: {
        usage: { current: after, limit, percent: Math.round((after * 1000) / limit) / 10, period_starts_at: period },
      },
    });
  }
  return { remaining: Math.max(0, limit - after) };
}
