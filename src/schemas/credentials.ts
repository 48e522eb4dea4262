import Type, { type Static } from "typebox";
import { identifier, input, nullable, output, pageOf, time } from "./common.js";

export const SCOPES = [
  "events:write",
  "webhooks:read",
  "webhooks:write",
  "tenants:write",
  "portal:write",
  "metrics:read",
] as const;

export const Scope = Type.Enum(SCOPES, { title: "Scope", description: "Something that a credential may do." });
export type Scope = Static<typeof Scope>;

export const PortalRole = Type.Enum(["owner", "admin", "viewer"], {
  title: "PortalRole",
  description: "`owner` and `admin` read and write. `viewer` only reads.",
});
export type PortalRole = Static<typeof PortalRole>;

export const ApiKeyInput = input("ApiKeyInput", "What a new key may do.", {
  name: Type.Optional(nullable(Type.String({ maxLength: 255 }))),
  scopes: Type.Array(Scope, { minItems: 1, maxItems: 20 }),
  tenant: Type.Optional(
    nullable(Type.String({ maxLength: 128 }), "Restricts the key to this tenant. Default: all tenants."),
  ),
});
export type ApiKeyInput = Static<typeof ApiKeyInput>;

export const ApiKey = output("ApiKey", "An API key, without the key itself.", {
  id: Type.String(),
  name: nullable(Type.String()),
  hint: Type.String({ description: "Enough of the key to recognise it." }),
  scopes: Type.Array(Scope),
  tenant: nullable(Type.String(), "Null for all tenants."),
  created_at: time(),
});
export type ApiKey = Static<typeof ApiKey>;

export const NewApiKey = output("NewApiKey", "A new API key. The key itself is shown only in this response.", {
  ...ApiKey.properties,
  key: Type.String({ description: "Send it as the bearer token." }),
});
export type NewApiKey = Static<typeof NewApiKey>;

export const ApiKeyPage = pageOf("ApiKeyPage", ApiKey);

/** The token travels in a header, and proxies commonly refuse one of more than 8 KiB. */
export const MAX_LINK_FIELD_LENGTH = 2000;

export const PortalTokenInput = input("PortalTokenInput", "Who the token is for. The default role is `admin`.", {
  role: Type.Optional(PortalRole),
  ttl_seconds: Type.Optional(Type.Integer({ minimum: 1, maximum: 7 * 24 * 3600, description: "Default: 3600." })),
  environment: Type.Optional(
    nullable(identifier("Restricts the token to this environment. Default: all environments.")),
  ),
  actor: Type.Optional(
    nullable(
      Type.String({ maxLength: 255 }),
      "Who will use the token, such as a user's id. The audit log shows it for all that the token does.",
    ),
  ),
  next: Type.Optional(
    nullable(
      Type.String({ maxLength: MAX_LINK_FIELD_LENGTH }),
      "The page of the portal that the link opens, such as `/deliveries?status=dead`.",
    ),
  ),
  return_url: Type.Optional(
    nullable(
      Type.String({ maxLength: MAX_LINK_FIELD_LENGTH }),
      "The http or https page of your product where the user gets a new link.",
    ),
  ),
});
export type PortalTokenInput = Static<typeof PortalTokenInput>;

export const PortalToken = output("PortalToken", "A short-lived credential for one tenant.", {
  token: Type.String(),
  url: Type.String({ description: "Opens the portal with this token." }),
  expires_at: time(),
});
export type PortalToken = Static<typeof PortalToken>;

export const Me = output("Me", "The credential that made the request.", {
  kind: Type.Enum(["admin", "api_key", "portal_token"]),
  scopes: Type.Array(Scope),
  tenant: nullable(Type.String(), "Null for all tenants."),
  role: nullable(PortalRole),
  environment: nullable(Type.String(), "Null for all environments."),
  expires_at: nullable(time()),
  expires_in_seconds: nullable(Type.Integer(), "The time left by the server's clock. Null if it does not expire."),
  actor: Type.String({ description: "The credential's name in the audit log." }),
  return_url: nullable(Type.String(), "A portal token's `return_url`."),
});
export type Me = Static<typeof Me>;
