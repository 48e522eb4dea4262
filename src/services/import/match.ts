import { subscriptionsOverlap } from "../../domain/overlap.js";
import { invalid, Problem } from "../../domain/problem.js";
import type { Context } from "../../runtime/context.js";
import { openEndpointSecrets } from "../../secrets/endpoint-secrets.js";
import { idTaken } from "../endpoints/chosen-id.js";
import { givesSecret, newKey } from "../endpoints/new-key.js";
import { type IdentifiedRow, orProblem } from "./identify.js";
import type { Known, KnownEndpoint } from "./known.js";

// Finds the endpoint that a row stands for, if it exists already, and compares the two.

type Dependencies = Pick<Context, "profiles" | "sealer">;

/** Whether the endpoint already sends some of the row's events to the row's URL, so that a second would double them. */
function coversRow(endpoint: KnownEndpoint, row: IdentifiedRow): boolean {
  const { tenant, url, environment, status, events } = endpoint;
  const sameAddress = tenant === row.tenant && url === row.url && environment === row.environment;
  return sameAddress && status !== "revoked" && subscriptionsOverlap(JSON.parse(events), row.events);
}

/** Throws a Problem if the row's id cannot be used. */
export function findExisting(row: IdentifiedRow, { endpoints }: Known): KnownEndpoint | undefined {
  const derived = row.derivedIds.all.flatMap((id) => endpoints.get(id) ?? [])[0];
  const found = row.given.id === undefined ? derived : endpoints.get(row.given.id);
  if (found && found.tenant !== row.tenant) throw idTaken();
  if (found) return found;
  if (row.given.id === undefined) return [...endpoints.values()].find((each) => coversRow(each, row));
  if (derived && derived.status !== "revoked") {
    throw invalid("id", `this row was imported without an id before, as ${derived.id}. Revoke that endpoint first.`);
  }
  return undefined;
}

function hasOtherKey({ profiles, sealer }: Dependencies, { given }: IdentifiedRow, endpoint: KnownEndpoint): boolean {
  const profile = profiles.get(endpoint.profile);
  if (!profile || !givesSecret(given)) return false;
  const made = orProblem(() => newKey(profile, given));
  return made instanceof Problem || made.key !== openEndpointSecrets(sealer, endpoint).key;
}

/** The names of the row's fields in which the endpoint differs from it. */
export function differences(dependencies: Dependencies, row: IdentifiedRow, endpoint: KnownEndpoint): string[] {
  if (endpoint.status === "revoked") return ["status"];
  const { profile = endpoint.profile, description = endpoint.description, status = "active" } = row.given;
  const sorted = (events: string[]): string => [...new Set(events)].sort().join();
  const differs = {
    url: row.url !== endpoint.url,
    events: sorted(row.events) !== sorted(JSON.parse(endpoint.events)),
    secret: hasOtherKey(dependencies, row, endpoint),
    profile: profile !== endpoint.profile,
    description: description !== endpoint.description,
    status: status !== endpoint.status,
    environment: row.environment !== endpoint.environment,
  };
  return Object.entries(differs).flatMap(([name, differing]) => (differing ? name : []));
}
