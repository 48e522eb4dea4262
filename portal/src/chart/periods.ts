import { keepPreviousData, type QueryKey, type UseQueryResult } from "@tanstack/react-query";
import type { CallOptions, Endpoint, EndpointStats, Overview, QueryOf } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { type ApiQueryOptions, REFRESH_MS, useApiQuery } from "../api/queries.js";

export const PERIOD_NAMES = { hour: "1 hour", day: "24 hours", week: "7 days", month: "30 days" };
export type Period = keyof typeof PERIOD_NAMES;

const HOUR_SECONDS = 3600;
const PERIODS: Record<Period, [lengthSeconds: number, bucketSeconds: number]> = {
  hour: [HOUR_SECONDS, 60],
  day: [24 * HOUR_SECONDS, HOUR_SECONDS],
  week: [7 * 24 * HOUR_SECONDS, 4 * HOUR_SECONDS],
  month: [30 * 24 * HOUR_SECONDS, 24 * HOUR_SECONDS],
};

/** Statistics count each waiting delivery, so those of an endpoint with a huge backlog are polled less often. */
const HUGE_BACKLOG = 100_000;
const SLOWDOWN = 5;

/** Each poll asks for the period that ends now. While another period loads, the old chart stays on screen. */
function useStats<T>(
  key: QueryKey,
  period: Period,
  load: (query: QueryOf<"getOverview">, options: CallOptions) => Promise<T>,
  refreshMs: ApiQueryOptions<T>["refreshMs"] = REFRESH_MS.slow,
): UseQueryResult<T> {
  const [lengthSeconds, bucketSeconds] = PERIODS[period];
  return useApiQuery(
    [...key, period],
    (options) => load({ since: Math.floor(Date.now() / 1000) - lengthSeconds, bucket: String(bucketSeconds) }, options),
    { refreshMs, placeholderData: keepPreviousData },
  );
}

/** The one source of every count that a page shows for an endpoint. Give the period at which that page polls. */
export function useEndpointStats(
  { tenant, id }: Endpoint,
  period: Period,
  refreshMs: number,
): UseQueryResult<EndpointStats> {
  return useStats(
    ["stats", tenant, id],
    period,
    (query, options) => api.endpoints.stats(tenant, id, query, options),
    ({ backlog }) => (backlog > HUGE_BACKLOG ? refreshMs * SLOWDOWN : refreshMs),
  );
}

export function useOverview(period: Period): UseQueryResult<Overview> {
  return useStats(["overview"], period, api.overview);
}
