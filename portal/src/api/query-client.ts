import { MutationCache, QueryClient } from "@tanstack/react-query";
import { isRetryable } from "./errors.js";

/** The cache and the rules for all requests of one session. A write refetches all. */
export function createQueryClient(): QueryClient {
  const client: QueryClient = new QueryClient({
    mutationCache: new MutationCache({ onSuccess: () => void client.invalidateQueries() }),
    defaultOptions: {
      queries: {
        networkMode: "always",
        retry: (failures, error) => failures < 1 && isRetryable(error),
        // Structural sharing copies responses, and `jsonText` needs the objects that the API client returned.
        structuralSharing: false,
      },
      // A response to a write may hold a secret, which must not stay in the cache once its dialog has closed.
      mutations: { networkMode: "always", gcTime: 0 },
    },
  });
  return client;
}
