import type { Running } from "../../../runtime/context.js";
import { type Principal, portalPrincipal, unauthorized } from "../caller.js";
import { lastDeletion } from "../tenant-deletions.js";
import type { Login } from "./claims.js";
import type { KeySetContext } from "./key-set.js";
import { trustIssuers } from "./trusted-issuers.js";
import { CLOCK_SKEW_SECONDS } from "./verify-token.js";

/* A trusted issuer's token serves as a portal token. This folder is loaded only if `issuers` is configured. */

export interface IssuerTokens extends Running {
  identify(token: string): Promise<Principal>;
}

/** Once a tenant's tokens have been revoked, or an earlier tenant's by its deletion, a token must show that it was issued later. */
function checkIssuedAfter(revokedAt: number, { issuedAt }: Login, now: number): void {
  if (issuedAt === null || issuedAt > now + CLOCK_SKEW_SECONDS * 1000) {
    throw unauthorized(
      "The tenant's tokens were revoked, and this one has no valid claim iat to show that it is newer.",
    );
  }
  if (issuedAt <= revokedAt) throw unauthorized("The token was revoked. Sign in again.");
}

export function createIssuerTokens(context: KeySetContext): IssuerTokens {
  const { store, clock } = context;
  const issuers = trustIssuers(context);
  return {
    stop: issuers.stop,
    async identify(token) {
      const login = await issuers.verify(token);
      const { tenant: id, actor, role, expiresAt } = login;
      const tenant = await store.db
        .selectFrom("tenants")
        .select(["key", "portal_revoked_at"])
        .where("id", "=", id)
        .executeTakeFirst();
      if (!tenant) throw unauthorized(`The token is for the tenant ${id}, which does not exist.`);
      // A revocation for this tenant is always later than the deletion of an earlier one.
      const revokedAt = tenant.portal_revoked_at ?? (await lastDeletion(store.db, id));
      if (revokedAt !== null) checkIssuedAfter(revokedAt, login, clock.now());
      return portalPrincipal(role, { actor, boundTo: { id, key: tenant.key }, environment: null, expiresAt });
    },
  };
}
