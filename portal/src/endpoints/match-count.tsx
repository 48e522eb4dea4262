import { type UseQueryResult, useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { type MatchCount, rawJson, type UnknownPath } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { useTenant } from "../shell/access.js";
import { formatCount, pluralize } from "../text/format.js";

/** Counting reads payloads, so an answer is used again for this long. */
const FRESH_MS = 10_000;
export const MAX_PATHS_SHOWN = 5;

/** What decides which events an endpoint gets. `filter` is JSON text. */
export interface Rules {
  events: string[];
  filter: string;
  environment: string;
}

/** How many recent events these rules match. Each answer is cached under its rules, so a late one is never mistaken. */
export function useMatchCount(rules: Rules, enabled: boolean): UseQueryResult<MatchCount> {
  const tenant = useTenant().id;
  return useQuery({
    queryKey: ["match-count", tenant, rules],
    queryFn: ({ signal }) =>
      api.endpoints.countMatches(tenant, { ...rules, filter: rawJson(rules.filter) }, { signal }),
    staleTime: FRESH_MS,
    enabled,
  });
}

export function matchCountText({ examined, subscribed, matched }: MatchCount): string {
  if (examined === 0) return "There are no recent events to try the filter on.";
  if (subscribed === 0) return "No recent event is of the chosen types, so the filter could not be tried.";
  const types = subscribed < examined ? " of the chosen types" : "";
  return `The filter matches ${formatCount(matched)} of ${pluralize(subscribed, "recent event")}${types}.`;
}

export function UnknownPathText({ unknown: { path, suggestion } }: { unknown: UnknownPath }): ReactNode {
  return (
    <>
      The path <code>{path}</code> matches nothing in recent events or the catalog's examples.{" "}
      {suggestion !== null && path === `data.${suggestion}` && "Paths start inside the data. "}
      {suggestion !== null && (
        <>
          Did you mean <code>{suggestion}</code>?
        </>
      )}
    </>
  );
}
