import type { Limits } from "../../domain/limits.js";
import { invalid } from "../../domain/problem.js";
import { checkingSelect } from "../../domain/select.js";
import type { Steps } from "../../domain/steps.js";
import { checkFilter } from "../../ingest/compiled-filters.js";
import type { Profile } from "../../profiles/profile.js";
import type { EndpointPatch } from "../../schemas/endpoints.js";
import { forbiddenField, type TenantCaller } from "../auth/caller.js";
import { changed, textOrNull } from "../columns.js";
import { changePolicy } from "./policy.js";
import type { EndpointRow } from "./rows.js";

/** What an endpoint receives, and how. */
export type Rules = Pick<EndpointRow, "description" | "events" | "environment" | "filter" | "select_paths" | "policy">;

export interface RulesChange {
  caller: TenantCaller;
  profile: Profile;
  limits: Limits;
}

/** The part of a patch that can take long to check, and so is checked before its transaction. Throws a 422 Problem. */
export function* checkPaths({ filter, select }: EndpointPatch, limits: Limits): Steps<void> {
  if (filter) yield* checkFilter(filter.text, limits);
  if (select) yield* checkingSelect(select);
}

/**
 * Takes a patch that has passed `checkPaths`. Only what the patch gives is checked, so that an endpoint can still be
 * paused after the operator lowers a limit.
 */
export function changeRules(before: Rules, patch: EndpointPatch, { caller, profile, limits }: RulesChange): Rules {
  if (patch.profile !== undefined && patch.profile !== profile.name) {
    throw invalid("profile", `is fixed as ${profile.name}. For another, create a new endpoint.`);
  }
  const environment = patch.environment ?? before.environment;
  if (caller.environment !== null && environment !== caller.environment) {
    throw forbiddenField("environment", `this credential is for ${caller.environment} alone`);
  }
  const select_paths = changed(patch.select, before.select_paths, (paths) => paths && JSON.stringify(paths));
  profile.checkEndpoint({ tenantProfile: caller.tenant.profile, select: JSON.parse(select_paths ?? "null") });
  return {
    description: changed(patch.description, before.description, (text) => text),
    events: changed(patch.events, before.events, (events) => JSON.stringify([...new Set(events)])),
    environment,
    filter: changed(patch.filter, before.filter, textOrNull),
    select_paths,
    policy: changed(patch.policy, before.policy, (policy) => {
      const change = { base: profile.policy, stored: JSON.parse(before.policy), patch: policy };
      return JSON.stringify(changePolicy(change, caller, limits));
    }),
  };
}
