import { mintId } from "../../domain/ids.js";
import type { Problem } from "../../domain/problem.js";
import { formatTime } from "../../domain/time.js";
import type { Context, Running } from "../../runtime/context.js";
import type { PortalRole, PortalToken, PortalTokenInput } from "../../schemas/credentials.js";
import { newVersion } from "../../store/changes.js";
import { installationSecret } from "../../store/installation-secrets.js";
import { audit } from "../audit.js";
import { userActor } from "./actor.js";
import { type Principal, portalPrincipal, type TenantCaller, unauthorized } from "./caller.js";
import type { CredentialCache } from "./credential-cache.js";
import type { IssuerTokens } from "./issuers/issuer-tokens.js";
import { checkActor, checkNext, checkReturnUrl, portalLink } from "./portal-link.js";

/*
 * A portal token is a signed JWT, and is not stored. It carries its tenant's `portal_epoch`, so replacing that number
 * revokes all of the tenant's tokens. A trusted issuer's tokens have no epoch, and are revoked by `portal_revoked_at`.
 *
 * jose is imported at its first use, since many installations never need it.
 */

const AUDIENCE = "hookwright-portal";
const DEFAULT_TTL_SECONDS = 3600;

/**
 * Tokens stay valid across an upgrade, so these names must not change, and a new claim must be optional. The portal
 * reads `sub` and `return_url` from a token that has expired.
 */
type Claims = {
  sub: string;
  jti: string;
  iat: number;
  exp: number;
  role: PortalRole;
  environment: string | null;
  tenant_key: number;
  epoch: number;
  actor?: string;
  return_url?: string;
};

/** `stop` ends the fetches of issuers' key sets. */
export interface PortalTokens extends Running {
  issue(caller: TenantCaller, input: PortalTokenInput): Promise<PortalToken>;
  revokeAll(caller: TenantCaller): Promise<void>;
  /** Identifies one of our own portal tokens, or a trusted issuer's token. */
  identify(token: string): Promise<Principal>;
  /** How long a credential still works, rounded up. Null if it does not expire. */
  secondsLeft(principal: Principal): number | null;
}

export function tokenExpired(): Problem {
  return unauthorized("The portal token has expired. Ask for a new link.", "token_expired");
}

function ifGiven(value: string | null | undefined, check: (value: string) => string): string | undefined {
  return typeof value === "string" ? check(value) : undefined;
}

/** Whether a token has the form of our own. This only chooses who checks it, and proves nothing. */
async function looksLikeOurs(token: string): Promise<boolean> {
  const { decodeJwt } = await import("jose");
  try {
    const { aud, tenant_key } = decodeJwt(token);
    return aud === AUDIENCE && tenant_key !== undefined;
  } catch {
    return false;
  }
}

/** Starts at once, so that the issuers' keys are at hand before the first token needs them. */
function loadIssuerTokens(context: Context): Promise<IssuerTokens> | null {
  const { issuers, role } = context.settings;
  if (issuers.length === 0 || role === "worker") return null;
  const loading = import("./issuers/issuer-tokens.js").then((module) => module.createIssuerTokens(context));
  loading.catch((error: unknown) => context.log.error({ err: error }, "The trusted issuers could not be set up"));
  return loading;
}

export function createPortalTokens(context: Context, cache: CredentialCache): PortalTokens {
  const { store, sealer, clock } = context;
  const issuerTokens = loadIssuerTokens(context);

  /**
   * Not cached. The secret is created on first use, so a database failover can lose it, and another node then creates a
   * different one.
   */
  async function signingSecret(): Promise<Buffer> {
    return Buffer.from(await installationSecret(store, sealer, "portal-tokens"), "base64");
  }

  async function readClaims(token: string): Promise<Claims> {
    const { errors, jwtVerify } = await import("jose");
    const key = await signingSecret();
    try {
      const options = { algorithms: ["HS256"], audience: AUDIENCE, currentDate: new Date(clock.now()) };
      return (await jwtVerify<Claims>(token, key, options)).payload;
    } catch (error) {
      throw error instanceof errors.JWTExpired ? tokenExpired() : unauthorized("The bearer token is not valid.");
    }
  }

  return {
    async issue(caller, { role = "admin", ttl_seconds = DEFAULT_TTL_SECONDS, environment = null, ...link }) {
      const actor = ifGiven(link.actor, checkActor);
      const next = ifGiven(link.next, checkNext);
      const return_url = ifGiven(link.return_url, checkReturnUrl);
      const { SignJWT } = await import("jose");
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
        actor,
        return_url,
      };
      const token = await new SignJWT(claims)
        .setProtectedHeader({ alg: "HS256", typ: "JWT" })
        .setAudience(AUDIENCE)
        .sign(await signingSecret());
      const expires_at = formatTime(claims.exp * 1000);
      const detail = { role, environment, expires_at, actor };
      await audit(store.db, caller, now, {
        action: "portal_token.issued",
        tenant: tenant.id,
        target: claims.jti,
        detail,
      });
      return { token, url: portalLink(context.publicUrl(), token, next), expires_at };
    },

    async revokeAll(caller) {
      await store.transaction(async (tx) => {
        await tx
          .updateTable("tenants")
          .set({ portal_epoch: newVersion(), portal_revoked_at: clock.now() })
          .where("key", "=", caller.tenant.key)
          .execute();
        await audit(tx, caller, clock.now(), { action: "portal_tokens.revoked", tenant: caller.tenant.id });
      });
      cache.clear();
    },

    async identify(token) {
      if (issuerTokens && !(await looksLikeOurs(token))) return (await issuerTokens).identify(token);
      const { sub, jti, exp, role, environment, tenant_key, epoch, actor, return_url } = await readClaims(token);
      const tenant = await store.db
        .selectFrom("tenants")
        .select(["id", "portal_epoch"])
        .where("key", "=", tenant_key)
        .executeTakeFirst();
      if (tenant?.id !== sub || tenant.portal_epoch !== epoch) throw unauthorized("The portal token was revoked.");
      return portalPrincipal(role, {
        actor: actor === undefined ? `portal_token:${role}:${jti}` : userActor(actor),
        boundTo: { id: sub, key: tenant_key },
        environment,
        expiresAt: exp * 1000,
        returnUrl: return_url,
      });
    },

    secondsLeft: ({ expiresAt }) =>
      expiresAt === null ? null : Math.max(0, Math.ceil((expiresAt - clock.now()) / 1000)),

    stop: async () => (await issuerTokens)?.stop(),
  };
}
