import type { UseQueryResult } from "@tanstack/react-query";
import type { Page, Source } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { REFRESH_MS, useApiQuery } from "../api/queries.js";
import type { Tone } from "../ui/badge.js";

export const SOURCE_STATES: Record<Source["state"], [label: string, tone: Tone]> = {
  ok: ["Relaying", "good"],
  stalled: ["Stalled", "warn"],
  not_installed: ["Not installed", "warn"],
  unreachable: ["Unreachable", "bad"],
};

/** The server stops counting rows here. `counts_capped` does not say which of the two counts reached it. */
const MAX_COUNTED_ROWS = 100_000;

export function isCapped(source: Source, rows: number): boolean {
  return source.counts_capped && rows >= MAX_COUNTED_ROWS;
}

export function useSources(): UseQueryResult<Page<Source>> {
  return useApiQuery(["sources"], (options) => api.sources.list({}, options), { refreshMs: REFRESH_MS.slow });
}
