import { describeLimit, type Limits } from "../../domain/limits.js";
import { applyPolicy, combinePatches, type Policy, type PolicyPatch } from "../../domain/policy.js";
import { invalid } from "../../domain/problem.js";
import { forbiddenField, type Principal } from "../auth/caller.js";

const PORTAL_EDITABLE_FIELDS = new Set(["rate_per_second", "ordered", "max_concurrency"]);
const PORTAL_RULE = "a portal token may change only rate_per_second, ordered and, downwards, max_concurrency";

export interface PolicyChange {
  /** The profile's policy. */
  base: Policy;
  /** The endpoint's current overrides. */
  stored: PolicyPatch;
  /** Null drops every override. */
  patch: PolicyPatch | null;
}

/** Returns the policy overrides to store after a patch. Throws a Problem if the caller may not make that change. */
export function changePolicy({ base, stored, patch }: PolicyChange, principal: Principal, limits: Limits): PolicyPatch {
  if (principal.kind === "portal_token") checkPortalPatch(applyPolicy(base, stored), patch);
  if (patch === null) return {};
  if ((patch.max_concurrency ?? 0) > limits.max_concurrency) {
    throw invalid("policy.max_concurrency", `is more than ${describeLimit(limits, "max_concurrency")}`);
  }
  return combinePatches(stored, patch);
}

function checkPortalPatch(current: Policy, patch: PolicyPatch | null): void {
  if (patch === null) throw forbiddenField("policy", PORTAL_RULE);
  const restricted = Object.keys(patch).find((name) => !PORTAL_EDITABLE_FIELDS.has(name));
  if (restricted) throw forbiddenField(`policy.${restricted}`, PORTAL_RULE);
  if ((patch.max_concurrency ?? 0) > current.max_concurrency) {
    throw forbiddenField("policy.max_concurrency", `a portal token cannot raise it above ${current.max_concurrency}`);
  }
}
