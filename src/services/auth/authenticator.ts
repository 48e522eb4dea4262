import type { Clock } from "../../domain/clock.js";
import { API_KEY_PREFIX, type ApiKeys } from "./api-keys.js";
import { type Principal, unauthorized } from "./caller.js";
import type { CredentialCache } from "./credential-cache.js";
import { type PortalTokens, tokenExpired } from "./portal-tokens.js";

export interface Authenticator {
  /** Identifies an API key or a portal token, or fails with a 401 Problem. Synchronous if the credential is cached. */
  identify(token: string, digest: string): Principal | Promise<Principal>;
}

export interface AuthenticatorDependencies {
  cache: CredentialCache;
  apiKeys: ApiKeys;
  portalTokens: PortalTokens;
  clock: Clock;
}

export function createAuthenticator({ cache, apiKeys, portalTokens, clock }: AuthenticatorDependencies): Authenticator {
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
