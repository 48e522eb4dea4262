import type { Clock } from "../../domain/clock.js";
import { API_KEY_PREFIX, type ApiKeys } from "./api-keys.js";
import { type Principal, unauthorized } from "./caller.js";
import type { CredentialCache } from "./credential-cache.js";
import { type PortalTokens, tokenExpired } from "./portal-tokens.js";

export interface Authenticator {
  /** Whose API key or portal token this is, or a 401. Not a promise where the answer is at hand. */
  identify(token: string, digest: string): Principal | Promise<Principal>;
}

export interface CredentialParts {
  cache: CredentialCache;
  apiKeys: ApiKeys;
  portalTokens: PortalTokens;
  clock: Clock;
}

export function createAuthenticator({ cache, apiKeys, portalTokens, clock }: CredentialParts): Authenticator {
  function unexpired(principal: Principal): Principal {
    if (principal.expiresAt !== null && principal.expiresAt <= clock.now()) throw tokenExpired();
    return principal;
  }

  async function read(token: string, digest: string): Promise<Principal> {
    if (token.startsWith(API_KEY_PREFIX)) return apiKeys.identify(digest);
    if (token.includes(".")) return portalTokens.identify(token);
    throw unauthorized("The bearer token is not the admin token, an API key or a portal token.");
  }

  return {
    identify(token, digest) {
      const found = cache.get(digest, () => read(token, digest));
      return found instanceof Promise ? found.then(unexpired) : unexpired(found);
    },
  };
}
