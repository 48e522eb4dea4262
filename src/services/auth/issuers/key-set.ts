import { createLocalJWKSet, type JWTVerifyGetKey } from "jose";
import { elapsedOn } from "../../../domain/clock.js";
import type { Context } from "../../../runtime/context.js";
import type { FetchKeySet } from "./fetch-key-set.js";

/*
 * Caches an issuer's public keys. jose's own remote key set is not used: it refuses every token once its copy is old
 * and the issuer is down, and it then fetches again for each request.
 */

/** Keys of this age are still used, while a fetch replaces them in the background. */
const REFRESH_MS = 60_000;
/** After this long without a fetch, a request waits for one. An idle node must not accept a long-withdrawn key. */
const IDLE_MS = 300_000;
/** The least time between two fetches that failed, or that an unknown key caused. */
export const COOLDOWN_SECONDS = 5;

export interface KeySet {
  /** The keys of the last fetch that succeeded, or null if none has. */
  current(): Promise<JWTVerifyGetKey | null>;
  /** Fetches the set, for a token that may be signed with a new key. Does nothing during a cooldown. */
  refetch(): Promise<void>;
  /** Why the last fetch failed, or null if it succeeded. */
  failure(): string | null;
}

/** Starts the first fetch, and does not wait for it. Only one fetch runs at a time. */
export function createKeySet(url: URL, fetchSet: FetchKeySet, { clock, log }: Pick<Context, "clock" | "log">): KeySet {
  // The query is left out of the log, since it may hold a credential.
  const logged = { jwks_url: url.origin + url.pathname };
  let keys: JWTVerifyGetKey | null = null;
  let failure: string | null = null;
  let triedAt = Number.NEGATIVE_INFINITY;
  let refetchedAt = Number.NEGATIVE_INFINITY;
  let fetching: Promise<void> | null = null;
  const since = (time: number): number => elapsedOn(clock) - time;

  async function fetchOnce(): Promise<void> {
    const fetched = await fetchSet(url);
    triedAt = elapsedOn(clock);
    fetching = null;
    if ("keys" in fetched) {
      if (failure !== null) log.info(logged, "An issuer's key set can be fetched again");
      keys = createLocalJWKSet(fetched);
      failure = null;
    } else if (fetched.failure !== failure) {
      failure = fetched.failure;
      const effect = keys ? "The last good keys stay in use" : "Its tokens are refused until it can be";
      log.warn({ ...logged, cause: failure }, `An issuer's key set cannot be fetched. ${effect}`);
    }
  }

  function refresh(): Promise<void> {
    fetching ??= fetchOnce();
    return fetching;
  }

  void refresh();
  return {
    async current() {
      if (keys === null) return null;
      if (since(triedAt) >= IDLE_MS) await refresh();
      else if (since(triedAt) >= (failure === null ? REFRESH_MS : COOLDOWN_SECONDS * 1000)) void refresh();
      return keys;
    },
    async refetch() {
      if (fetching) return fetching;
      if (since(refetchedAt) < COOLDOWN_SECONDS * 1000) return;
      await refresh();
      refetchedAt = elapsedOn(clock);
    },
    failure: () => failure,
  };
}
