import { isDeepStrictEqual } from "node:util";
import { applyPolicy, DEFAULT_POLICY } from "../domain/policy.js";
import { invalid } from "../domain/problem.js";
import {
  BUILT_IN_SCHEMES,
  type ProfileChoice,
  type ProfileName,
  rebrandScheme,
} from "../sdk/verify/built-in-schemes.js";
import type { Scheme } from "../sdk/verify/scheme.js";
import { validateScheme } from "../sdk/verify/validate-scheme.js";
import { compileAttributes } from "./attributes.js";
import { ProfileError } from "./definition.js";
import { compileEnvelope } from "./envelope.js";
import { compileEvents } from "./events.js";
import { compileHeaders } from "./headers.js";
import { compileEndpointId } from "./ids.js";
import type { ResolvedDefinition } from "./inherit.js";
import { compileKeys, keyFromHash } from "./keys.js";
import type { Profile } from "./profile.js";
import { compileSigner } from "./signer.js";

function checkedScheme({ signature }: ResolvedDefinition): Scheme {
  if (Object.keys(signature).length === 0) {
    throw new ProfileError("signature", "is required, unless the profile extends another");
  }
  const fault = validateScheme(signature);
  if (fault) throw new ProfileError(`signature.${fault.member}`, fault.message);
  return signature as Scheme;
}

/**
 * The simplest `profile` option that gives a verifier this scheme: a name, a name with a brand, or the whole scheme.
 */
function shortestChoice(scheme: Scheme, brand: string, ancestor: ProfileName | undefined): ProfileChoice {
  if (!ancestor) return scheme;
  const { signature, brand: vendor } = BUILT_IN_SCHEMES[ancestor];
  if (isDeepStrictEqual(scheme, signature)) return ancestor;
  return isDeepStrictEqual(scheme, rebrandScheme(signature, vendor, brand)) ? { extends: ancestor, brand } : scheme;
}

/**
 * Throws a ProfileError for an invalid definition. `ancestor` is the nearest built-in profile that it is or extends.
 */
export function compileProfile(
  name: string,
  definition: ResolvedDefinition,
  ancestor: ProfileName | undefined,
): Profile {
  const attributes = compileAttributes(definition.attributes);
  const envelope = compileEnvelope(definition.envelope, definition.normalize_json, attributes);
  const scheme = checkedScheme(definition);
  const headers = compileHeaders(definition.headers, scheme, attributes);
  const { accepts, test } = definition;

  return {
    name,
    description: definition.description,
    definition,
    scheme,
    verifyAs: shortestChoice(scheme, definition.brand, ancestor),
    policy: applyPolicy(DEFAULT_POLICY, definition.policy),
    keySource: scheme.key === "key-pair" || scheme.key === "installation" ? scheme.key : "secret",
    defaultGraceSeconds: definition.rotation.grace_seconds,
    test: {
      countsTowardHealth: test.counts_toward_health,
      requiresActive: test.requires_active,
      signature: test.signature,
    },
    headerNames: headers.names,
    tenantAttributeNames: envelope.tenantAttributeNames,
    checkEndpoint({ tenantProfile, select }) {
      if (!accepts.other_tenants && tenantProfile !== name) {
        throw invalid("profile", `${name} endpoints need a tenant whose profile is ${name}, not ${tenantProfile}.`);
      }
      if (!accepts.select && select) throw invalid("select", `${name} endpoints always get the whole event.`);
    },
    mintEndpointId: compileEndpointId(definition.endpoint_id),
    createKey: compileKeys(scheme, definition.secret),
    keyFromHash: (sha256) => keyFromHash(scheme, sha256),
    disabledReason: (rule) => definition.disabled_reasons[rule] ?? rule,
    ...compileEvents(definition, envelope, attributes),
    render: envelope.render,
    renderInSteps: envelope.renderInSteps,
    parsesData: definition.normalize_json,
    ...compileSigner(scheme, definition, headers.add),
  };
}
