import { abortable } from "../abortable.js";
import { decode } from "./bytes.js";
import { readFetchBody } from "./raw-body.js";
import { type Rejected, rejected } from "./result.js";
import { ed25519Check, type SignatureCheck } from "./web-keys.js";

// Finds a sender's Ed25519 public key by its id, in a JWK set that is either given or fetched and cached.

export interface JwkSet {
  keys: readonly { kty?: string; crv?: string; x?: string; kid?: string }[];
}

export interface RemoteJwks {
  url: string | URL;
  /** The minimum time between two fetches, however many unknown key ids arrive. Default 10. */
  cooldownSeconds?: number;
  /** The set is fetched again at this age, so a withdrawn key stops verifying. Default 600. */
  maxAgeSeconds?: number;
  /** The timeout of a fetch. Default 3, which leaves time to respond to the delivery that is waiting for the key. */
  timeoutSeconds?: number;
  fetch?: typeof fetch;
}

export type JwksOption = string | URL | RemoteJwks | JwkSet;
export type KeyFinder = (keyId: string) => Promise<SignatureCheck | Rejected>;

const MAX_SET_BYTES = 256 * 1024;
/** How long after `maxAgeSeconds` the cached set is still used, while fetching a new one fails. */
const MAX_STALE_MS = 3600 * 1000;

function unknownKey(): Rejected {
  return rejected("unknown_key", "The JWK set has no key with this request's key id.");
}

/** Reads the Ed25519 keys. Other kinds are ignored, as RFC 7517 asks. */
function readSet(set: JwkSet | null): Map<string, SignatureCheck> {
  if (!Array.isArray(set?.keys)) throw new TypeError("jwks must be a URL, or a JWK set with a keys array");
  const keys = new Map<string, SignatureCheck>();
  for (const jwk of set.keys) {
    if (jwk?.kty !== "OKP" || jwk.crv !== "Ed25519" || typeof jwk.kid !== "string") continue;
    const bytes = typeof jwk.x === "string" ? decode(jwk.x, "base64url") : undefined;
    if (bytes?.length === 32) keys.set(jwk.kid, ed25519Check(bytes));
  }
  return keys;
}

export function checkedSeconds(option: string, value: number): number {
  if (typeof value === "number" && value >= 0) return value;
  throw new TypeError(`${option} must be a number of seconds, 0 or more.`);
}

function remoteKeys(remote: RemoteJwks, now: () => number): KeyFinder {
  const url = String(remote.url);
  if (!/^https?:\/\/./i.test(url)) throw new TypeError("jwks must be an http or https URL, or a JWK set.");
  const cooldownMs = checkedSeconds("jwks.cooldownSeconds", remote.cooldownSeconds ?? 10) * 1000;
  const maxAgeMs = checkedSeconds("jwks.maxAgeSeconds", remote.maxAgeSeconds ?? 600) * 1000;
  const timeoutMs = Math.ceil(checkedSeconds("jwks.timeoutSeconds", remote.timeoutSeconds ?? 3) * 1000);
  let keys = new Map<string, SignatureCheck>();
  let fetchedAt = Number.NEGATIVE_INFINITY;
  let triedAt = Number.NEGATIVE_INFINITY;
  let failure: string | undefined;
  let inFlight: Promise<void> | undefined;
  // A clock that was set back counts as time passed, so that it cannot freeze the cache.
  const since = (time: number): number => Math.abs(now() - time);

  /**
   * Fetches the set, and returns the reason if that fails. The reason ends up in a response, so it never names the URL.
   */
  async function load(): Promise<string | undefined> {
    const init = { headers: { "cache-control": "no-cache" }, signal: AbortSignal.timeout(timeoutMs) };
    const response = await abortable((remote.fetch ?? fetch)(url, init), init.signal);
    const body = await abortable(readFetchBody(response, MAX_SET_BYTES), init.signal);
    if (!response.ok) return `its server answered ${response.status}`;
    if ("ok" in body) return body.reason === "body_too_large" ? "it is too large" : "it was cut short";
    try {
      keys = readSet(JSON.parse(new TextDecoder().decode(body)));
    } catch {
      return "the answer is not a JWK set";
    }
    fetchedAt = now();
    return undefined;
  }

  async function refresh(): Promise<void> {
    triedAt = now();
    failure = await load().catch(() => "its server did not answer");
    inFlight = undefined;
  }

  return async (keyId) => {
    if (!keys.has(keyId) || since(fetchedAt) >= maxAgeMs) {
      if (!inFlight && since(triedAt) >= cooldownMs) inFlight = refresh();
      await inFlight;
    }
    if (!failure) return keys.get(keyId) ?? unknownKey();
    const known = since(fetchedAt) < maxAgeMs + MAX_STALE_MS ? keys.get(keyId) : undefined;
    return known ?? rejected("keys_unavailable", `The JWK set could not be fetched: ${failure}.`);
  };
}

export function createKeyFinder(jwks: JwksOption, now: () => number): KeyFinder {
  if (typeof jwks === "string" || "href" in jwks) return remoteKeys({ url: jwks }, now);
  if ("url" in jwks) return remoteKeys(jwks, now);
  const keys = readSet(jwks);
  if (keys.size === 0) throw new TypeError("jwks holds no Ed25519 key with a kid.");
  return async (keyId) => keys.get(keyId) ?? unknownKey();
}
