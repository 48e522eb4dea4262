import { describeLimit, type Limits } from "../../domain/limits.js";
import { applyPolicy, combinePatches, type Policy, type PolicyPatch } from "../../domain/policy.js";
import { invalid } from "../../domain/problem.js";
import { forbiddenField, type Principal } from "../auth/caller.js";

const OPEN_TO_PORTAL = new Set(["rate_per_second", "ordered", "max_concurrency"]);
const PORTAL_RULE = "a portal token may change only rate_per_second, ordered and, downwards, max_concurrency";

export interface PolicyChange {
  base: Policy;
  stored: PolicyPatch;
  /** Null drops every override. */
  patch: PolicyPatch | null;
}

/** The overrides to store after a change. */
export function changePolicy({ base, stored, patch }: PolicyChange, principal: Principal, limits: Limits): PolicyPatch {
  if (principal.kind === "portal_token") checkPortalMay(applyPolicy(base, stored), patch);
  if (patch === null) return {};
  if ((patch.max_concurrency ?? 0) > limits.max_concurrency) {
    throw invalid("policy.max_concurrency", `is more than ${describeLimit(limits, "max_concurrency")}`);
  }
  return combinePatches(stored, patch);
}

function checkPortalMay(current: Policy, patch: PolicyPatch | null): void {
  if (patch === null) throw forbiddenField("policy", PORTAL_RULE);
  const closed = Object.keys(patch).find((name) => !OPEN_TO_PORTAL.has(name));
  if (closed) throw forbiddenField(`policy.${closed}`, PORTAL_RULE);
  if ((patch.max_concurrency ?? 0) > current.max_concurrency) {
    throw forbiddenField("policy.max_concurrency", `a portal token cannot raise it above ${current.max_concurrency}`);
  }
}
