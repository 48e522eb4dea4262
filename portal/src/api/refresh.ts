import type { UseQueryResult } from "@tanstack/react-query";
import { useEffect, useEffectEvent } from "react";

/** One timer for each period in use, with those who listen to it. */
const timers = new Map<number, { id: ReturnType<typeof setInterval>; listeners: Set<() => void> }>();

function onEvery(periodMs: number, listener: () => void): () => void {
  const listeners = timers.get(periodMs)?.listeners ?? new Set();
  const notify = (): void => {
    for (const each of listeners) each();
  };
  if (listeners.size === 0) timers.set(periodMs, { id: setInterval(notify, periodMs), listeners });
  listeners.add(listener);
  return () => {
    listeners.delete(listener);
    if (listeners.size > 0) return;
    clearInterval(timers.get(periodMs)?.id);
    timers.delete(periodMs);
  };
}

/**
 * Polls a query. All queries with the same period are fetched at the same moment, so the figures on a page describe the
 * same moment too. With `refetchInterval`, each would have a timer of its own, and they would drift apart.
 */
export function useRefresh(query: UseQueryResult, periodMs: number | undefined): void {
  const refresh = useEffectEvent(() => {
    // A query that has never succeeded is not polled: each try would replace its error with the loading state.
    if (query.data !== undefined && !document.hidden) void query.refetch({ cancelRefetch: false });
  });
  useEffect(() => (periodMs ? onEvery(periodMs, () => refresh()) : undefined), [periodMs]);
}
