import { type Listing, listing } from "../listing.js";
import type { CallOptions } from "../options.js";
import type {
  ApiKey,
  ApiKeyInput,
  JwkSet,
  NewApiKey,
  PortalToken,
  PortalTokenInput,
  SigningKey,
  SigningKeyInput,
} from "../schemas.generated.js";
import type { Call, QueryOf } from "../transport.js";

export interface ApiKeys {
  /** The response holds the key, which is never shown again. */
  create(key: ApiKeyInput, options?: CallOptions): Promise<NewApiKey>;
  list(query?: QueryOf<"listApiKeys">, options?: CallOptions): Listing<ApiKey>;
  revoke(id: string, options?: CallOptions): Promise<void>;
}

export function apiKeys(call: Call): ApiKeys {
  return {
    create: (key, options) => call("createApiKey", { body: key }, options),
    list: (query, options) => listing(query, (page) => call("listApiKeys", { query: page }, options)),
    revoke: (id, options) => call("revokeApiKey", { path: [id] }, options),
  };
}

export interface PortalTokens {
  create(tenant: string, token?: PortalTokenInput, options?: CallOptions): Promise<PortalToken>;
  /** Revokes every token issued for the tenant so far. */
  revokeAll(tenant: string, options?: CallOptions): Promise<void>;
}

export function portalTokens(call: Call): PortalTokens {
  return {
    create: (tenant, token, options) => call("createPortalToken", { path: [tenant], body: token }, options),
    revokeAll: (tenant, options) => call("revokePortalTokens", { path: [tenant] }, options),
  };
}

export interface SigningKeys {
  /** Starts signing with a new key, or with the private key in `jwk`, which keeps its `kid`. */
  rotate(options?: CallOptions & SigningKeyInput): Promise<SigningKey>;
  list(query?: QueryOf<"listSigningKeys">, options?: CallOptions): Listing<SigningKey>;
  /** Takes a retired key out of the JWK set. */
  withdraw(kid: string, options?: CallOptions): Promise<void>;
  jwks(options?: CallOptions): Promise<JwkSet>;
}

export function signingKeys(call: Call): SigningKeys {
  return {
    rotate: (options) => call("rotateSigningKey", { body: options?.jwk && { jwk: options.jwk } }, options),
    list: (query, options) => listing(query, (page) => call("listSigningKeys", { query: page }, options)),
    withdraw: (kid, options) => call("withdrawSigningKey", { path: [kid] }, options),
    jwks: (options) => call("getJwks", {}, options),
  };
}
