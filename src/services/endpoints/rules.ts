import type { Limits } from "../../domain/limits.js";
import { DEFAULT_ENVIRONMENT } from "../../domain/names.js";
import { invalid } from "../../domain/problem.js";
import { checkSelectInSteps } from "../../domain/select.js";
import type { Steps } from "../../domain/steps.js";
import { checkFilter } from "../../ingest/compiled-filters.js";
import type { Profile } from "../../profiles/profile.js";
import type { EndpointPatch } from "../../schemas/endpoints.js";
import { forbiddenField, type TenantCaller } from "../auth/caller.js";
import { patched, textOrNull } from "../columns.js";
import { changePolicy } from "./policy.js";
import type { EndpointRow } from "./rows.js";

/** An endpoint's editable columns, apart from its address, secrets and status. */
export type Rules = Pick<EndpointRow, "description" | "events" | "environment" | "filter" | "select_paths" | "policy">;

export interface RulesChange {
  caller: TenantCaller;
  profile: Profile;
  limits: Limits;
}

/** The environment for an endpoint. Throws a 403 Problem if the caller is limited to another. */
export function chooseEnvironment(caller: TenantCaller, asked: string | undefined): string {
  const environment = asked ?? caller.environment ?? DEFAULT_ENVIRONMENT;
  if (caller.environment !== null && environment !== caller.environment) {
    throw forbiddenField("environment", `this credential is for ${caller.environment} alone`);
  }
  return environment;
}

/** The name of the profile for a new endpoint. Throws a 403 Problem if the caller may not choose that one. */
export function chooseProfile({ kind, tenant }: TenantCaller, asked: string | undefined): string {
  if (kind === "portal_token" && asked !== undefined && asked !== tenant.profile) {
    throw forbiddenField("profile", `a portal token's endpoints take the tenant's, which is ${tenant.profile}`);
  }
  return asked ?? tenant.profile;
}

/**
 * Validates a patch's `filter` and `select`, or throws a 422 Problem. These can take long to check, so this runs in
 * steps, before the transaction.
 */
export function* checkFilterAndSelect({ filter, select }: EndpointPatch, limits: Limits): Steps<void> {
  if (filter) yield* checkFilter(filter.text, limits);
  if (select) yield* checkSelectInSteps(select);
}

/**
 * Applies a patch that has passed `checkFilterAndSelect`. Limits are checked only for the fields in the patch, so that
 * an endpoint can still be paused after the operator has lowered a limit that it exceeds.
 */
export function changeRules(before: Rules, patch: EndpointPatch, { caller, profile, limits }: RulesChange): Rules {
  if (patch.profile !== undefined && patch.profile !== profile.name) {
    throw invalid("profile", `is fixed as ${profile.name}. For another, create a new endpoint.`);
  }
  const environment = chooseEnvironment(caller, patch.environment ?? before.environment);
  const select_paths = patched(patch.select, before.select_paths, (paths) => paths && JSON.stringify(paths));
  profile.checkEndpoint({ tenantProfile: caller.tenant.profile, select: JSON.parse(select_paths ?? "null") });
  return {
    description: patched(patch.description, before.description, (text) => text),
    events: patched(patch.events, before.events, (events) => JSON.stringify([...new Set(events)])),
    environment,
    filter: patched(patch.filter, before.filter, textOrNull),
    select_paths,
    policy: patched(patch.policy, before.policy, (policy) => {
      const change = { base: profile.policy, stored: JSON.parse(before.policy), patch: policy };
      return JSON.stringify(changePolicy(change, caller, limits));
    }),
  };
}
