import { keepPreviousData, type UseQueryResult, useQuery } from "@tanstack/react-query";
import { every, REFRESH_MS } from "../api/queries.js";
import { request } from "../api/request.js";

export const PERIOD_NAMES = { hour: "1 hour", day: "24 hours", week: "7 days", month: "30 days" };
export type Period = keyof typeof PERIOD_NAMES;

const HOUR = 3600;
const SPANS: Record<Period, [seconds: number, bucket: number]> = {
  hour: [HOUR, 60],
  day: [24 * HOUR, HOUR],
  week: [7 * 24 * HOUR, 4 * HOUR],
  month: [30 * 24 * HOUR, 24 * HOUR],
};

/** The period moves on with each read, and the old chart stays until the new one has come. */
export function useStats<T>(target: string, period: Period, refreshMs = REFRESH_MS.calm): UseQueryResult<T> {
  const [seconds, bucket] = SPANS[period];
  return useQuery({
    queryKey: ["stats", target, period],
    queryFn: ({ signal }) =>
      request<T>("GET", target, { signal, query: { since: Math.floor(Date.now() / 1000) - seconds, bucket } }),
    placeholderData: keepPreviousData,
    refetchInterval: every(refreshMs),
  });
}
