import { type UseQueryResult, useQuery } from "@tanstack/react-query";
import type { Endpoint } from "../../../src/schemas/endpoints.js";
import type { EventType } from "../../../src/schemas/events.js";
import type { ProfileSummary } from "../../../src/schemas/installation.js";
import { path, type RequestOptions, request, requestAll } from "./request.js";

/** How often what is on screen is read again. A hidden tab reads nothing. */
export const REFRESH_MS = { live: 3000, calm: 10_000 };
const RARELY_CHANGES_MS = 60_000;

/** What never loaded is not polled: each try would swap its error for the loading state and back. */
export function every(ms: number | undefined): (query: { state: { data: unknown } }) => number | false {
  return ({ state }) => (state.data !== undefined && ms) || false;
}

export function useGet<T>(target: string, options: RequestOptions = {}, refreshMs?: number): UseQueryResult<T> {
  return useQuery({
    queryKey: [target, options],
    queryFn: ({ signal }) => request<T>("GET", target, { ...options, signal }),
    refetchInterval: every(refreshMs),
  });
}

export function useCatalog(): UseQueryResult<EventType[]> {
  return useQuery({
    queryKey: ["catalog"],
    async queryFn({ signal }) {
      const types = await requestAll<EventType>("/event-types", { signal });
      return types.sort((a, b) => a.name.localeCompare(b.name));
    },
    staleTime: RARELY_CHANGES_MS,
  });
}

export function useProfiles(): UseQueryResult<ProfileSummary[]> {
  return useQuery({
    queryKey: ["profiles"],
    queryFn: async ({ signal }) => (await request<{ data: ProfileSummary[] }>("GET", "/profiles", { signal })).data,
    staleTime: Infinity,
  });
}

export function useProfile(name: string): ProfileSummary | undefined {
  return useProfiles().data?.find((profile) => profile.name === name);
}

/** The revoked too, since the log still names them. */
export function useEndpoints(tenant: string, refreshMs?: number): UseQueryResult<Endpoint[]> {
  return useQuery({
    queryKey: ["endpoints", tenant],
    queryFn: ({ signal }) =>
      requestAll<Endpoint>(path`/tenants/${tenant}/endpoints`, { signal, query: { status: "all" } }),
    refetchInterval: every(refreshMs),
    staleTime: refreshMs ? 0 : RARELY_CHANGES_MS,
  });
}

export function endpointPath({ tenant, id }: Pick<Endpoint, "tenant" | "id">): string {
  return path`/tenants/${tenant}/endpoints/${id}`;
}
