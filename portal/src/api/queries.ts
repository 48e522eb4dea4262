/* Hooks that read from the API through TanStack Query, which caches, polls and retries. */
import { type QueryKey, type UseQueryOptions, type UseQueryResult, useQuery } from "@tanstack/react-query";
import type { CallOptions, Endpoint, EventType, Profile } from "../../../src/sdk/client/index.js";
import { api } from "./client.js";
import { useRefresh } from "./refresh.js";

/** How often the data on screen is fetched again. A hidden tab does not poll. */
export const REFRESH_MS = { fast: 3000, slow: 10_000 };
/** How long the cache is trusted for data that rarely changes. */
const RARELY_CHANGES_MS = 60_000;
/** The largest `limit` that the API accepts. */
const MAX_PAGE_SIZE = 200;

export interface ApiQueryOptions<T> extends Pick<UseQueryOptions<T>, "staleTime" | "gcTime" | "placeholderData"> {
  /** How often to poll, which may depend on the last result. Default: never. */
  refreshMs?: number | ((data: T) => number | undefined);
}

/** Calls `load` and caches its result under `key`, which must hold every value that the result depends on. */
export function useApiQuery<T>(
  key: QueryKey,
  load: (options: CallOptions) => Promise<T>,
  { refreshMs, ...options }: ApiQueryOptions<T> = {},
): UseQueryResult<T> {
  const query = useQuery({ ...options, queryKey: key, queryFn: ({ signal }) => load({ signal }) });
  const periodFor = typeof refreshMs === "function" ? refreshMs : () => refreshMs;
  useRefresh(query, query.data === undefined ? undefined : periodFor(query.data));
  return query;
}

async function loadCatalog(options: CallOptions): Promise<EventType[]> {
  const types = await api.eventTypes.list({ limit: MAX_PAGE_SIZE }, options).toArray();
  return types.sort((a, b) => a.name.localeCompare(b.name));
}

/** All event types, sorted by name. */
export function useCatalog(): UseQueryResult<EventType[]> {
  return useApiQuery(["catalog"], loadCatalog, { staleTime: RARELY_CHANGES_MS });
}

export function useProfiles(): UseQueryResult<Profile[]> {
  return useApiQuery(["profiles"], async (options) => (await api.profiles(options)).data, { staleTime: Infinity });
}

export function useProfile(name: string | undefined): Profile | undefined {
  return useProfiles().data?.find((profile) => profile.name === name);
}

/** All of a tenant's endpoints. Revoked ones are included, because the delivery log still shows their names. */
export function useEndpoints(tenant: string, refreshMs?: number): UseQueryResult<Endpoint[]> {
  return useApiQuery(
    ["endpoints", tenant],
    (options) => api.endpoints.list(tenant, { status: "all", limit: MAX_PAGE_SIZE }, options).toArray(),
    { refreshMs, staleTime: refreshMs ? 0 : RARELY_CHANGES_MS },
  );
}

export function useEndpoint(tenant: string, id: string, refreshMs?: number): UseQueryResult<Endpoint> {
  return useApiQuery(["endpoint", tenant, id], (options) => api.endpoints.get(tenant, id, options), { refreshMs });
}
