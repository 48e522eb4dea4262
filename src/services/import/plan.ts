import { Problem } from "../../domain/problem.js";
import { type Steps, spend } from "../../domain/steps.js";
import type { AddressPolicy } from "../../egress/address-policy.js";
import { profileNamed } from "../../profiles/profile.js";
import type { Context } from "../../runtime/context.js";
import type { Caller, TenantRow } from "../auth/caller.js";
import { draftEndpoint, type EndpointDraft } from "../endpoints/draft.js";
import { tooManyEndpoints } from "../endpoints/endpoint-limit.js";
import { givesSecret } from "../endpoints/new-key.js";
import { draftTenant } from "../tenants.js";
import { type IdentifiedRow, orProblem, ROW_COST } from "./identify.js";
import type { Known } from "./known.js";
import { differences, findExisting } from "./match.js";

export interface NewRow {
  outcome: "new";
  tenant: TenantRow;
  /** True for the first row of a tenant that does not exist. That tenant's `key` is `UNSAVED`. */
  newTenant: boolean;
  newSecret: boolean;
  draft: EndpointDraft;
}

export type RowPlan =
  NewRow | { outcome: "existing"; id: string; differs: string[] } | { outcome: "refused"; problem: Problem };

export interface PlanOptions {
  caller: Caller;
  policy: AddressPolicy;
  now: number;
  /** Each new tenant and endpoint is added to it, so that the later rows see it. */
  known: Known;
}

/** The key of a tenant that has not been inserted yet. Real keys start at 1. */
export const UNSAVED = 0;

/** Decides what to do with each row, by the rules for creating one tenant and one endpoint. It does no I/O. */
export function* planRows(
  context: Pick<Context, "profiles" | "sealer" | "settings">,
  rows: (IdentifiedRow | Problem)[],
  { caller, policy, now, known }: PlanOptions,
): Steps<RowPlan[]> {
  const { profiles, settings } = context;

  function tenantFor({ given }: IdentifiedRow): TenantRow {
    const profile = profileNamed(profiles, given.tenant_profile ?? given.profile ?? "standard").name;
    return { ...draftTenant(given.tenant, { profile, owner_email: given.owner_email ?? null }, now), key: UNSAVED };
  }

  function planNew(row: IdentifiedRow): NewRow {
    const { tenant: _tenant, tenant_profile: _profile, owner_email: _owner, ...fields } = row.given;
    const newTenant = !known.tenants.has(row.tenant);
    const tenant = known.tenants.get(row.tenant) ?? tenantFor(row);
    const profile = profileNamed(profiles, fields.profile ?? tenant.profile);
    const input = { ...fields, id: fields.id ?? row.derivedIds.inFormOf(profile), events: row.events };
    const draft = draftEndpoint(context, input, { caller: { ...caller, tenant }, profile, policy, now });
    const live = known.liveCounts.get(tenant.id) ?? 0;
    if (live >= settings.limits.endpoints_per_tenant) throw tooManyEndpoints(settings.limits);
    known.tenants.set(tenant.id, tenant);
    known.liveCounts.set(tenant.id, live + 1);
    known.endpoints.set(input.id, { ...draft.values, tenant: tenant.id });
    return { outcome: "new", tenant, newTenant, newSecret: !draft.keyless && !givesSecret(fields), draft };
  }

  function plan(row: IdentifiedRow): RowPlan {
    const existing = findExisting(row, known);
    if (!existing) return planNew(row);
    return { outcome: "existing", id: existing.id, differs: differences(context, row, existing) };
  }

  const plans: RowPlan[] = [];
  for (const row of rows) {
    const planned = row instanceof Problem ? row : orProblem(() => plan(row));
    plans.push(planned instanceof Problem ? { outcome: "refused", problem: planned } : planned);
    if (spend(ROW_COST)) yield;
  }
  return plans;
}
