import { DEFAULT_ENVIRONMENT, SYSTEM_TENANT } from "../../domain/names.js";
import { invalid, Problem } from "../../domain/problem.js";
import { type Steps, spend } from "../../domain/steps.js";
import type { AddressPolicy } from "../../egress/address-policy.js";
import { parseEndpointUrl } from "../../egress/endpoint-url.js";
import type { Context } from "../../runtime/context.js";
import type { ImportRow } from "../../schemas/import.js";
import { checkTenantId } from "../tenants.js";
import { createIdDeriver, type DerivedIds, type Identity } from "./derived-id.js";

/** A row, with what is needed to look for its endpoint among those that exist. */
export interface IdentifiedRow extends Identity {
  given: ImportRow;
  derivedIds: DerivedIds;
}

/** The cost of one pass over one row, in the units of `spend`. Hashing, sealing and parsing URLs are most of it. */
export const ROW_COST = 16 * 1024;

/** Returns the Problem that `work` throws, so that one row's refusal does not end the check of the others. */
export function orProblem<T>(work: () => T): T | Problem {
  try {
    return work();
  } catch (error) {
    if (error instanceof Problem) return error;
    throw error;
  }
}

export function* identifyRows(
  { profiles, settings }: Pick<Context, "profiles" | "settings">,
  policy: AddressPolicy,
  rows: ImportRow[],
): Steps<(IdentifiedRow | Problem)[]> {
  const deriveIds = createIdDeriver(profiles);

  function identify(given: ImportRow): IdentifiedRow {
    const { tenant, environment = DEFAULT_ENVIRONMENT, events = ["*"] } = given;
    checkTenantId(tenant);
    // A customer with this name would get the notices about all other tenants.
    if (tenant === SYSTEM_TENANT) throw invalid("tenant", "is Hookwright's own. Give this customer another id.");
    const identity = { tenant, environment, events, url: parseEndpointUrl(given.url, policy, settings.limits).url };
    return { ...identity, given, derivedIds: deriveIds(identity) };
  }

  const identified: (IdentifiedRow | Problem)[] = [];
  for (const row of rows) {
    identified.push(orProblem(() => identify(row)));
    if (spend(ROW_COST)) yield;
  }
  return identified;
}
