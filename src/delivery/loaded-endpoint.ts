import type { Sender } from "../destinations/sender.js";
import { createWebhookSender, type WebhookContext } from "../destinations/webhook.js";
import type { TenantView } from "../domain/event.js";
import { applyPolicy, type Policy } from "../domain/policy.js";
import { buildTarget } from "../egress/target.js";
import type { Profile, SigningKeys } from "../profiles/profile.js";
import type { Context } from "../runtime/context.js";
import { type EndpointSecrets, openEndpointSecrets } from "../secrets/endpoint-secrets.js";
import { type Sealer, sealContext } from "../secrets/sealer.js";
import type { LaneRow } from "../store/load-lanes.js";
import type { Row } from "../store/tables.js";

/** One version of an endpoint, with its secrets decrypted and a sender that is ready for use. */
export interface LoadedEndpoint {
  id: string;
  version: number;
  /** Goes up when the endpoint is enabled again, which voids the failures counted before. */
  healthEpoch: number;
  active: boolean;
  /** An endpoint that is neither active nor disabled is paused. */
  disabled: boolean;
  /** Without credentials. */
  url: string;
  tenant: TenantView;
  tenantKey: number;
  profile: Profile;
  policy: Policy;
  sender: Sender;
}

export type EndpointContext = WebhookContext & Pick<Context, "profiles" | "sealer">;

/** The installation's own signing key, which some profiles use in place of a key for each endpoint. */
export type InstallationKey = Pick<Row<"signing_keys">, "kid" | "sealed"> | undefined;

function signingKeys(secrets: EndpointSecrets, installation: InstallationKey, sealer: Sealer): SigningKeys {
  if (secrets.key !== null) return { current: secrets.key, previous: secrets.previous, keyId: null };
  if (!installation) throw new Error("The installation has no signing key.");
  const current = sealer.open(installation.sealed, sealContext.signingKey(installation.kid));
  return { current, previous: null, keyId: installation.kid };
}

/** One event can wake 200 endpoints with 1,000 paths each, and parsing them all at once would block the event loop. */
function parseWhenUsed(json: string): () => string[] {
  let paths: string[] | undefined;
  return () => {
    paths ??= JSON.parse(json) as string[];
    return paths;
  };
}

/** Throws if this node lacks the endpoint's profile, or the master key that its secrets are encrypted under. */
export function toLoadedEndpoint(
  context: EndpointContext,
  row: LaneRow & { tenant_id: string },
  installation: InstallationKey,
): LoadedEndpoint {
  const { profiles, sealer } = context;
  const profile = profiles.get(row.profile);
  if (!profile) throw new Error(`The profile ${row.profile} is not in this node's config file.`);
  const secrets = openEndpointSecrets(sealer, row);
  const tenant = { id: row.tenant_id, attributes: row.tenant_attributes };
  const policy = row.policy === "{}" ? profile.policy : applyPolicy(profile.policy, JSON.parse(row.policy));
  return {
    id: row.id,
    version: row.version,
    healthEpoch: row.health_epoch,
    active: row.status === "active",
    disabled: row.status === "disabled",
    url: row.url,
    tenant,
    tenantKey: row.tenant_key,
    profile,
    policy,
    sender: createWebhookSender(context, {
      key: row.key,
      id: row.id,
      profile,
      tenant,
      select: row.select_paths === null ? null : parseWhenUsed(row.select_paths),
      target: buildTarget(row.url, secrets),
      sign: profile.signer(signingKeys(secrets, installation, sealer)),
      timeoutMs: policy.timeout_seconds * 1000,
    }),
  };
}
