import { decodeJwt, decodeProtectedHeader } from "jose";
import type { IssuerSettings } from "../../../config/issuers.js";
import { printable } from "../../../domain/printable.js";
import { Problem } from "../../../domain/problem.js";
import type { Running } from "../../../runtime/context.js";
import { unauthorized } from "../caller.js";
import type { Login } from "./claims.js";
import { COOLDOWN_SECONDS, createKeySet, type KeySet, type KeySetContext } from "./key-set.js";
import { algorithmsOf, type Verdict, verifyToken } from "./verify-token.js";

/* Finds the trusted issuer that signed a token. */

interface Issuer {
  settings: IssuerSettings;
  keySet: KeySet;
}

type Rejection = Exclude<Verdict, { kind: "accepted" }> | { kind: "no_keys" };

export interface TrustedIssuers extends Running {
  /** Rejects with a Problem that names the cause. */
  verify(token: string): Promise<Login>;
}

/** A shared secret, in the form of a key set that never changes. */
function secretKeySet(secret: string): KeySet {
  const bytes = Buffer.from(secret);
  return { current: async () => () => bytes, refetch: async () => {}, failure: () => null, stop: async () => {} };
}

/** Issuers with the same `jwks_url` share one key set. */
function openIssuers(context: KeySetContext): Issuer[] {
  const byUrl = new Map<string, KeySet>();
  return context.settings.issuers.map((settings) => {
    const { secret, jwks_url = "" } = settings;
    if (secret !== undefined) return { settings, keySet: secretKeySet(secret) };
    const keySet = byUrl.get(jwks_url) ?? createKeySet(new URL(jwks_url), context);
    byUrl.set(jwks_url, keySet);
    return { settings, keySet };
  });
}

function readUnverified(token: string): { alg: unknown; iss: unknown } {
  try {
    return { alg: decodeProtectedHeader(token).alg, iss: decodeJwt(token).iss };
  } catch {
    throw unauthorized("The token is not a well-formed, signed JWT.");
  }
}

/** The issuers that could have signed the token, by its `iss` and `alg`. Throws a 401 Problem if there are none. */
function candidatesFor(token: string, issuers: Issuer[]): Issuer[] {
  const { alg, iss } = readUnverified(token);
  const suitsAlg = ({ settings }: Issuer): boolean => algorithmsOf(settings).some((name) => name === alg);
  const hasIss = ({ settings }: Issuer): boolean => [settings.issuer ?? []].flat().some((name) => name === iss);
  const possible = issuers.filter((each) => each.settings.issuer === undefined || hasIss(each));
  const candidates = possible.filter(suitsAlg);
  if (candidates.length > 0) return candidates;
  // An issuer that takes any `iss` must not hide a mistake in the `iss` of a token that was meant for another.
  if (possible.length === 0 || (!issuers.some(hasIss) && issuers.some(suitsAlg))) {
    const cause = iss === undefined ? "lacks the claim iss" : "has a claim iss that names no trusted issuer";
    throw unauthorized(`The token ${cause}.`);
  }
  const shown = typeof alg === "string" ? printable(alg.slice(0, 20)) : "not named";
  throw unauthorized(`The token's algorithm (${shown}) does not suit its issuer's key.`);
}

/** Explains why no candidate's key verified a token. */
function unverifiedProblem(candidates: Issuer[], rejections: Rejection[]): Problem {
  const waiting = candidates[rejections.findIndex(({ kind }) => kind === "no_keys")];
  if (waiting) {
    // The token may well be good, and a 401 would sign its holder out.
    const message = `The token cannot be checked, because its issuer's key set is unavailable: ${waiting.keySet.failure()}.`;
    return new Problem(503, "keys_unavailable", message, { retryAfterSeconds: COOLDOWN_SECONDS });
  }
  const cause = rejections.some(({ kind }) => kind === "bad_signature")
    ? "The token's signature is not valid."
    : "No key in the issuer's key set fits the token's kid and algorithm.";
  const failure = candidates.map(({ keySet }) => keySet.failure()).find((each) => each !== null);
  return unauthorized(failure ? `${cause} The key set could not be refreshed: ${failure}.` : cause);
}

export function trustIssuers(context: KeySetContext): TrustedIssuers {
  const issuers = openIssuers(context);

  /** The first candidate that accepts the token decides. If one signed it and none accepts it, this rejects. */
  async function tryEach(token: string, candidates: Issuer[]): Promise<Login | Rejection[]> {
    const rejections: Rejection[] = [];
    for (const { settings, keySet } of candidates) {
      const keys = await keySet.current();
      const verdict = keys
        ? await verifyToken(token, settings, keys, context.clock.now())
        : { kind: "no_keys" as const };
      if (verdict.kind === "accepted") return verdict.login;
      rejections.push(verdict);
    }
    const refused = rejections.find((each) => each.kind === "refused");
    if (refused) throw refused.problem;
    return rejections;
  }

  async function verify(token: string): Promise<Login> {
    const candidates = candidatesFor(token, issuers);
    const first = await tryEach(token, candidates);
    if (!Array.isArray(first)) return first;
    // The token may be signed with a key that is newer than our copy of the set.
    await Promise.all(candidates.map(({ keySet }) => keySet.refetch()));
    const second = await tryEach(token, candidates);
    if (!Array.isArray(second)) return second;
    throw unverifiedProblem(candidates, second);
  }

  return { verify, stop: async () => void (await Promise.all(issuers.map(({ keySet }) => keySet.stop()))) };
}
