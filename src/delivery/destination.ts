import type { TenantView } from "../domain/event.js";
import { applyPolicy, type Policy } from "../domain/policy.js";
import { buildTarget } from "../egress/target.js";
import type { Profile, Signer, SigningKeys } from "../profiles/profile.js";
import type { Context } from "../runtime/context.js";
import { type EndpointSecrets, openEndpointSecrets } from "../secrets/endpoint-secrets.js";
import { type Sealer, sealContext } from "../secrets/sealer.js";
import type { LaneRow } from "../store/load-lanes.js";
import type { Row } from "../store/tables.js";

/** One version of an endpoint, unsealed and ready to send to. */
export interface Destination {
  id: string;
  version: number;
  healthEpoch: number;
  active: boolean;
  /** Without credentials. */
  url: string;
  tenant: TenantView;
  tenantKey: number;
  profile: Profile;
  policy: Policy;
  select: string[] | null;
  target: ReturnType<typeof buildTarget>;
  sign: Signer;
}

type InstallationKey = Pick<Row<"signing_keys">, "kid" | "sealed"> | undefined;

function signingKeys(secrets: EndpointSecrets, installation: InstallationKey, sealer: Sealer): SigningKeys {
  if (secrets.key !== null) return { current: secrets.key, previous: secrets.previous, keyId: null };
  if (!installation) throw new Error("The installation has no signing key.");
  const current = sealer.open(installation.sealed, sealContext.signingKey(installation.kid));
  return { current, previous: null, keyId: installation.kid };
}

/** Throws where this node lacks the endpoint's profile, or the master key that sealed it. */
export function toDestination(
  row: LaneRow & { tenant_id: string },
  installation: InstallationKey,
  { profiles, sealer }: Pick<Context, "profiles" | "sealer">,
): Destination {
  const profile = profiles.get(row.profile);
  if (!profile) throw new Error(`The profile ${row.profile} is not in this node's config file.`);
  const secrets = openEndpointSecrets(sealer, row);
  const target = buildTarget(row.url, secrets);
  return {
    id: row.id,
    version: row.version,
    healthEpoch: row.health_epoch,
    active: row.status === "active",
    url: row.url,
    tenant: { id: row.tenant_id, attributes: row.tenant_attributes },
    tenantKey: row.tenant_key,
    profile,
    policy: row.policy === "{}" ? profile.policy : applyPolicy(profile.policy, JSON.parse(row.policy)),
    select: row.select_paths === null ? null : JSON.parse(row.select_paths),
    target,
    sign: profile.signer(signingKeys(secrets, installation, sealer)),
  };
}
