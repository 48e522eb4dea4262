import { errors, jwtVerify, SignJWT } from "jose";
import { mintId } from "../../domain/ids.js";
import type { Problem } from "../../domain/problem.js";
import { formatTime } from "../../domain/time.js";
import type { Context } from "../../runtime/context.js";
import type { PortalRole, PortalToken, PortalTokenInput } from "../../schemas/credentials.js";
import { newVersion } from "../../store/changes.js";
import { installationSecret } from "../../store/installation-secrets.js";
import { audit } from "../audit.js";
import { type Principal, type TenantCaller, unauthorized } from "./caller.js";
import type { CredentialCache } from "./credential-cache.js";

/*
 * A portal token is a signed JWT, and is not stored. It carries its tenant's `portal_epoch`, so replacing that number
 * revokes all of the tenant's tokens.
 */

const AUDIENCE = "hookwright-portal";
const DEFAULT_TTL_SECONDS = 3600;

/** Tokens stay valid across an upgrade, so these names must not change. */
type Claims = {
  sub: string;
  jti: string;
  iat: number;
  exp: number;
  role: PortalRole;
  environment: string | null;
  tenant_key: number;
  epoch: number;
};

export interface PortalTokens {
  issue(caller: TenantCaller, input: PortalTokenInput): Promise<PortalToken>;
  revokeAll(caller: TenantCaller): Promise<void>;
  identify(token: string): Promise<Principal>;
}

export function tokenExpired(): Problem {
  return unauthorized("The portal token has expired. Ask for a new link.", "token_expired");
}

export function createPortalTokens(context: Context, cache: CredentialCache): PortalTokens {
  const { store, sealer, clock } = context;

  /**
   * Not cached. The secret is created on first use, so a database failover can lose it, and another node then creates a
   * different one.
   */
  async function signingSecret(): Promise<Buffer> {
    return Buffer.from(await installationSecret(store, sealer, "portal-tokens"), "base64");
  }

  async function readClaims(token: string): Promise<Claims> {
    const key = await signingSecret();
    try {
      const options = { algorithms: ["HS256"], audience: AUDIENCE, currentDate: new Date(clock.now()) };
      return (await jwtVerify<Claims>(token, key, options)).payload;
    } catch (error) {
      throw error instanceof errors.JWTExpired ? tokenExpired() : unauthorized("The bearer token is not valid.");
    }
  }

  return {
    async issue(caller, { role = "admin", ttl_seconds = DEFAULT_TTL_SECONDS, environment = null }) {
      const { tenant } = caller;
      const now = clock.now();
      const iat = Math.floor(now / 1000);
      const claims: Claims = {
        sub: tenant.id,
        jti: mintId("ptk", now),
        iat,
        exp: iat + ttl_seconds,
        role,
        environment,
        tenant_key: tenant.key,
        epoch: tenant.portal_epoch,
      };
      const token = await new SignJWT(claims)
        .setProtectedHeader({ alg: "HS256", typ: "JWT" })
        .setAudience(AUDIENCE)
        .sign(await signingSecret());
      const expires_at = formatTime(claims.exp * 1000);
      const detail = { role, environment, expires_at };
      await audit(store.db, caller, now, {
        action: "portal_token.issued",
        tenant: tenant.id,
        target: claims.jti,
        detail,
      });
      return { token, url: `${context.publicUrl()}/portal/#token=${token}`, expires_at };
    },

    async revokeAll(caller) {
      await store.transaction(async (tx) => {
        await tx
          .updateTable("tenants")
          .set({ portal_epoch: newVersion() })
          .where("key", "=", caller.tenant.key)
          .execute();
        await audit(tx, caller, clock.now(), { action: "portal_tokens.revoked", tenant: caller.tenant.id });
      });
      cache.clear();
    },

    async identify(token) {
      const { sub, jti, exp, role, environment, tenant_key, epoch } = await readClaims(token);
      const tenant = await store.db
        .selectFrom("tenants")
        .select(["id", "portal_epoch"])
        .where("key", "=", tenant_key)
        .executeTakeFirst();
      if (tenant?.id !== sub || tenant.portal_epoch !== epoch) throw unauthorized("The portal token was revoked.");
      return {
        kind: "portal_token",
        actor: `portal_token:${role}:${jti}`,
        scopes: role === "viewer" ? ["webhooks:read"] : ["webhooks:read", "webhooks:write"],
        boundTo: { id: sub, key: tenant_key },
        role,
        environment,
        expiresAt: exp * 1000,
      };
    },
  };
}
