import type { ReactNode } from "react";
import { useParameters } from "../shell/location.js";
import { Options } from "../ui/field.js";
import { EventTypeFilter, FilterBar, type UrlFilters, useUrlFilters } from "../ui/filter-bar.js";
import { SearchBox } from "../ui/search.js";

const FILTERS = ["event_id", "event_type", "status"] as const;

const STATUSES: [string, string][] = [
  ["", "Any status"],
  ["delivered", "Delivered"],
  ["pending", "Pending or retrying"],
  ["dead", "Dead"],
  ["cancelled", "Cancelled"],
];

export function useFilters(): UrlFilters<(typeof FILTERS)[number]> {
  return useUrlFilters(FILTERS);
}

export function LogFilters({ children }: { children: ReactNode }): ReactNode {
  const state = useFilters();
  const { event_id, status } = state.filters;
  const [, change] = useParameters();
  return (
    <FilterBar state={state} tools={children}>
      <SearchBox label="Event id" value={event_id} onChange={(id) => change({ event_id: id })} />
      <EventTypeFilter name="event_type" />
      <select aria-label="Status" value={status} onChange={(event) => change({ status: event.target.value })}>
        <Options options={STATUSES} />
      </select>
    </FilterBar>
  );
}
