import type { AddressPolicy } from "../../egress/address-policy.js";
import type { Profile } from "../../profiles/profile.js";
import type { Context } from "../../runtime/context.js";
import type { EndpointInput } from "../../schemas/endpoints.js";
import { sealEndpointSecrets } from "../../secrets/endpoint-secrets.js";
import type { AuditedChange } from "../audit.js";
import type { TenantCaller } from "../auth/caller.js";
import { changeAddress } from "./address.js";
import { givesSecret, newKey } from "./new-key.js";
import type { EndpointRow } from "./rows.js";
import { changeRules, chooseEnvironment } from "./rules.js";

/** A new endpoint that has passed every check that needs no database, and is ready to insert. */
export interface EndpointDraft {
  values: Omit<
    EndpointRow,
    | "key"
    | "tenant_key"
    | "version"
    | "health_epoch"
    | "disabled_reason"
    | "added_after_seq"
    | "routing_changed_after_seq"
  >;
  /** The secret to show once, if there is one. */
  secret: string | null;
  /** Whether the installation's key signs for it. If so, call `lockSigningKey` before inserting it. */
  keyless: boolean;
  auditEntry: AuditedChange;
}

export interface DraftOptions {
  caller: TenantCaller;
  profile: Profile;
  policy: AddressPolicy;
  now: number;
}

const BLANK_RULES = { description: null, events: "[]", filter: null, select_paths: null, policy: "{}" };

/** Builds a new endpoint's row, or throws a Problem. The input must have passed `checkFilterAndSelect`. */
export function draftEndpoint(
  { sealer, settings: { limits } }: Pick<Context, "sealer" | "settings">,
  input: EndpointInput,
  { caller, profile, policy, now }: DraftOptions,
): EndpointDraft {
  const environment = chooseEnvironment(caller, undefined);
  const rules = changeRules({ ...BLANK_RULES, environment }, input, { caller, profile, limits });
  const { url, ...writeOnly } = changeAddress(null, input, { policy, limits, reservedHeaders: profile.headerNames });
  const keyless = profile.keySource === "installation" && !givesSecret(input);
  const minted = keyless ? null : newKey(profile, input);
  const id = input.id ?? profile.mintEndpointId(now);
  const detail = { origin: new URL(url).origin, profile: profile.name };
  return {
    values: {
      id,
      url,
      profile: profile.name,
      ...rules,
      status: input.status ?? "active",
      secrets: sealEndpointSecrets(sealer, id, { key: minted?.key ?? null, previous: null, ...writeOnly }),
      public_key: minted?.publicKey ?? null,
      status_at: now,
      routing_changed_at: now,
      created_at: now,
      updated_at: now,
    },
    secret: minted?.secret ?? null,
    keyless,
    auditEntry: { action: "endpoint.created", tenant: caller.tenant.id, target: id, detail },
  };
}
