import { createLocalJWKSet, type JWTVerifyGetKey } from "jose";
import { elapsedOn } from "../../../domain/clock.js";
import type { Context, Running } from "../../../runtime/context.js";
import { createKeySetFetcher } from "./fetch-key-set.js";
import { type DatedKeys, storedKeysOf } from "./stored-keys.js";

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

export type KeySetContext = Pick<Context, "settings" | "clock" | "log" | "store" | "sealer">;

export interface KeySet extends Running {
  /** The last good keys, fetched by this node or stored by any. Null if there are none. */
  current(): Promise<JWTVerifyGetKey | null>;
  /** Fetches the set, for a token that may be signed with a new key. Does nothing during a cooldown. */
  refetch(): Promise<void>;
  /** Why the last fetch failed, or null if it succeeded. */
  failure(): string | null;
}

/** Starts the first fetch, and does not wait for it. Only one fetch runs at a time. */
export function createKeySet(url: URL, context: KeySetContext): KeySet {
  const { clock } = context;
  // The query is left out of the log, since it may hold a credential.
  const log = context.log.child({ jwks_url: url.origin + url.pathname });
  const fetcher = createKeySetFetcher(url, context.settings, clock);
  const stored = storedKeysOf(url, context);
  let keys: JWTVerifyGetKey | null = null;
  let fetchedAt = Number.NEGATIVE_INFINITY;
  let failure: string | null = null;
  let triedAt = Number.NEGATIVE_INFINITY;
  let refetchedAt = Number.NEGATIVE_INFINITY;
  let fetching: Promise<void> | null = null;
  let saving = Promise.resolve();
  let stopped = false;
  const since = (time: number): number => elapsedOn(clock) - time;

  function adopt(dated: DatedKeys): void {
    keys = createLocalJWKSet({ keys: dated.keys });
    fetchedAt = dated.fetchedAt;
  }

  function succeed(dated: DatedKeys): void {
    if (failure !== null) log.info("An issuer's key set can be fetched again");
    failure = null;
    adopt(dated);
    saving = saving
      .then(() => stored.save(dated))
      .catch((err: unknown) => log.warn({ err }, "An issuer's keys could not be stored"));
  }

  /** Falls back to the stored keys if they are newer: from before a restart, or from another node. */
  async function fail(cause: string): Promise<void> {
    const dated = await stored.load().catch((err: unknown) => log.warn({ err }, "An issuer's keys could not be read"));
    if (dated && dated.fetchedAt > fetchedAt) adopt(dated);
    if (cause === failure) return;
    failure = cause;
    const effect = keys ? "The last good keys stay in use" : "Its tokens are refused until it can be";
    log.warn({ cause }, `An issuer's key set cannot be fetched. ${effect}`);
  }

  async function fetchOnce(): Promise<void> {
    const fetched = await fetcher.fetch();
    if (stopped) return;
    if ("keys" in fetched) succeed({ keys: fetched.keys, fetchedAt: clock.now() });
    else await fail(fetched.failure);
    triedAt = elapsedOn(clock);
    fetching = null;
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
    async stop() {
      stopped = true;
      fetcher.cancel();
      await Promise.all([fetching, saving]);
    },
  };
}
