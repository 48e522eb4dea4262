import { MutationCache, QueryCache, QueryClient } from "@tanstack/react-query";
import { endSession } from "../shell/session.js";
import { hasStatus, isRetryable } from "./errors.js";

/** The cache and the rules for all requests made with one token. A 401 ends the session, and a write refetches all. */
export function createQueryClient(token: string): QueryClient {
  function onError(error: Error): void {
    if (hasStatus(error, 401)) endSession(token, error.code === "token_expired" ? "expired" : "refused");
  }

  const client: QueryClient = new QueryClient({
    queryCache: new QueryCache({ onError }),
    mutationCache: new MutationCache({ onError, onSuccess: () => void client.invalidateQueries() }),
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
