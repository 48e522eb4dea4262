import { type QueryKey, useQueryClient } from "@tanstack/react-query";
import { useEffect, useRef } from "react";
import type { Endpoint, Task } from "../../../../src/sdk/client/index.js";
import { api } from "../../api/client.js";
import { REFRESH_MS, useApiQuery } from "../../api/queries.js";

const PROGRESS_REFRESH_MS = 1000;

export function latestTaskKey({ tenant, id }: Endpoint): QueryKey {
  return ["latest-task", tenant, id];
}

/** The endpoint's newest catch-up, whoever started it and in whichever tab. */
export function useLatestTask(endpoint: Endpoint): Task | null {
  const queries = useQueryClient();
  const { data: task = null } = useApiQuery<Task | null>(
    latestTaskKey(endpoint),
    async (options) => (await api.tasks.list(endpoint.tenant, endpoint.id, { limit: 1 }, options)).data[0] ?? null,
    {
      refreshMs: (latest) =>
        latest?.status === "running" && !latest.waiting_for ? PROGRESS_REFRESH_MS : REFRESH_MS.fast,
    },
  );
  const running = task?.status === "running";
  const wasRunning = useRef(running);
  useEffect(() => {
    // The result must not stand beside counts from before it.
    if (wasRunning.current && !running) void queries.invalidateQueries();
    wasRunning.current = running;
  }, [running, queries]);
  return task;
}
