import { isDeepStrictEqual } from "node:util";
import { profileNamed } from "../../profiles/profile.js";
import type { Context } from "../../runtime/context.js";
import type { EndpointPatch } from "../../schemas/endpoints.js";
import { openEndpointSecrets, sealEndpointSecrets } from "../../secrets/endpoint-secrets.js";
import { changeAddress } from "./address.js";
import { changedColumns } from "./affected.js";
import type { DraftOptions } from "./draft.js";
import { givesSecret } from "./new-key.js";
import { rotateKey } from "./rotation.js";
import type { EndpointRow } from "./rows.js";
import { changeRules } from "./rules.js";

export interface EndpointEdit {
  /** The columns whose values change. */
  columns: Partial<EndpointRow>;
  /** Set if a new secret stops an earlier key sooner than expected. */
  warning: string | undefined;
}

/** Applies a patch to an endpoint's row, or throws a Problem. The patch must have passed `checkFilterAndSelect`. */
export function editEndpoint(
  { sealer, profiles, settings: { limits } }: Pick<Context, "sealer" | "profiles" | "settings">,
  before: EndpointRow,
  patch: EndpointPatch,
  { caller, policy, now }: Omit<DraftOptions, "profile">,
): EndpointEdit {
  const profile = profileNamed(profiles, before.profile);
  const rules = changeRules(before, patch, { caller, profile, limits });
  const stored = openEndpointSecrets(sealer, before);
  const addressRules = { policy, limits, reservedHeaders: profile.headerNames };
  const { url, ...writeOnly } = changeAddress({ ...stored, url: before.url }, patch, addressRules);
  const rotated = givesSecret(patch) ? rotateKey(profile, stored, patch, now) : null;
  const secrets = { ...(rotated?.secrets ?? stored), ...writeOnly };
  const { status = before.status } = patch;
  // A new URL or new credentials reset the health, since earlier failures say nothing about them.
  const moved = url !== before.url || !isDeepStrictEqual(secrets.credentials, stored.credentials);
  const columns = changedColumns(before, {
    url,
    ...rules,
    ...(status !== before.status && { status, status_at: now, disabled_reason: null }),
    ...((moved || patch.status === "active") && { health_epoch: before.health_epoch + 1 }),
    ...(rotated && { public_key: rotated.minted.publicKey }),
    ...(!isDeepStrictEqual(secrets, stored) && { secrets: sealEndpointSecrets(sealer, before.id, secrets) }),
  });
  return { columns, warning: rotated?.warning };
}
