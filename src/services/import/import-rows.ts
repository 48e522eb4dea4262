import { Problem } from "../../domain/problem.js";
import { createAddressPolicy } from "../../egress/address-policy.js";
import type { Context } from "../../runtime/context.js";
import { inSlices } from "../../runtime/slices.js";
import type { ImportInput, ImportResult, ImportResults } from "../../schemas/import.js";
import type { Caller } from "../auth/caller.js";
import { retryUntilFound } from "../insert-or-lock.js";
import { type IdentifiedRow, identifyRows } from "./identify.js";
import { loadKnown } from "./known.js";
import { planRows, type RowPlan } from "./plan.js";
import { saveRows } from "./save.js";

/*
 * `POST /v1/import`. The rows are identified (identify.ts), looked up (known.ts) and checked (plan.ts) outside any
 * transaction, so that live events wait only for the inserts (save.ts).
 */

/** Imports share the event loop with tenants under this name, which no tenant can have. */
const OWNER = "_import";

const BLANK_RESULT = {
  id: null,
  new_tenant: false,
  new_secret: false,
  secret: null,
  public_key: null,
  differs: [],
  error: null,
};

function resultOf(plan: RowPlan, stored: boolean): ImportResult {
  const result = { outcome: plan.outcome, ...BLANK_RESULT };
  if (plan.outcome === "existing") return { ...result, id: plan.id, differs: plan.differs };
  if (plan.outcome === "refused")
    return { ...result, error: { code: plan.problem.code, detail: plan.problem.message } };
  const { draft, newTenant, newSecret } = plan;
  const generated = stored && newSecret && { secret: draft.secret, public_key: draft.values.public_key };
  return { ...result, id: draft.values.id, new_tenant: newTenant, new_secret: newSecret, ...generated };
}

export async function importRows(context: Context, caller: Caller, input: ImportInput): Promise<ImportResults> {
  const { store, settings, clock } = context;
  const policy = createAddressPolicy(settings.allowNetworks);
  const rows = await inSlices(OWNER, identifyRows(context, policy, input.rows));
  const identified = rows.filter((row): row is IdentifiedRow => !(row instanceof Problem));

  return retryUntilFound("The import", async () => {
    const known = await loadKnown(store.reader, caller, identified);
    const first = input.rows[0]?.tenant;
    if (first && input.planned) known.liveCounts.set(first, (known.liveCounts.get(first) ?? 0) + input.planned);
    const now = clock.now();
    const plans = await inSlices(OWNER, planRows(context, rows, { caller, policy, now, known }));
    const stored = !input.dry_run && plans.every(({ outcome }) => outcome !== "refused");
    const fresh = plans.filter((plan) => plan.outcome === "new");
    if (stored && fresh.length > 0 && !(await saveRows(context, caller, fresh, now))) return undefined;
    return { stored, results: plans.map((plan) => resultOf(plan, stored)) };
  });
}
