import { hashKey, type UseQueryResult, useQueryClient } from "@tanstack/react-query";
import { useEffect, useEffectEvent, useRef } from "react";
import type { Endpoint } from "../../../src/sdk/client/index.js";

/** A request that is already on its way is fresh enough. */
const KEEP_RUNNING = { cancelRefetch: false };

/**
 * An endpoint's log and its counts are polled at the same moment. Between polls, a change of `view` loads only one of
 * them, and a log that was paused is behind. This fetches both then, so that they do not disagree until the next poll.
 */
export function useRefetchTogether(
  endpoint: Endpoint | undefined,
  log: UseQueryResult,
  view: unknown[],
  live: boolean,
): void {
  const queries = useQueryClient();
  const state = hashKey([view, live]);
  const previous = useRef(state);
  const refetch = useEffectEvent(() => {
    if (!endpoint || !live) return;
    void log.refetch(KEEP_RUNNING);
    for (const name of ["endpoint", "stats"])
      void queries.refetchQueries({ queryKey: [name, endpoint.tenant, endpoint.id], type: "active" }, KEEP_RUNNING);
  });
  useEffect(() => {
    if (previous.current !== state) refetch();
    previous.current = state;
  }, [state]);
}
