import { hashSettings } from "../destinations/request-hash.js";
import { type InstallationKey, signingKeysOf } from "../destinations/request-settings.js";
import type { Sender } from "../destinations/sender.js";
import { createWebhookSender, type WebhookContext } from "../destinations/webhook.js";
import { requestFormat } from "../destinations/webhook-request.js";
import type { TenantView } from "../domain/event.js";
import { applyPolicy, type Policy } from "../domain/policy.js";
import type { Profile } from "../profiles/profile.js";
import type { Context } from "../runtime/context.js";
import { openEndpointSecrets } from "../secrets/endpoint-secrets.js";
import type { LaneRow } from "../store/load-lanes.js";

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
  const keys = signingKeysOf(secrets, installation, sealer);
  const settings = { url: row.url, secrets, keys, selectPaths: row.select_paths, profile, tenant };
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
      ...requestFormat(settings, profile.signer(keys)),
      key: row.key,
      id: row.id,
      timeoutMs: policy.timeout_seconds * 1000,
      hashSettings: () => hashSettings(settings),
    }),
  };
}
