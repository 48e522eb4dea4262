import { CalendarRange } from "lucide-react";
import { type ReactNode, useId, useState } from "react";
import type { QueryOf } from "../../../src/sdk/client/index.js";
import { useCatalog } from "../api/queries.js";
import { useParameters } from "../shell/location.js";
import { Button } from "../ui/button.js";
import { Options } from "../ui/field.js";
import { SearchBox } from "../ui/search.js";

const NO_FILTERS = { event_id: "", event_type: "", status: "", since: "", until: "" };
type Filters = typeof NO_FILTERS;

const STATUSES: [string, string][] = [
  ["", "Any status"],
  ["delivered", "Delivered"],
  ["pending", "Pending or retrying"],
  ["dead", "Dead"],
  ["cancelled", "Cancelled"],
];

interface FilterState {
  /** The value of each control, which is "" for a filter that is not set. */
  filters: Filters;
  /** The filters that are set, as parameters for the API. */
  filterQuery: QueryOf<"listDeliveries">;
  filtered: boolean;
  clear(): void;
}

/** The filters are kept in the page's URL under the API's parameter names, so they survive a reload or Back. */
export function useFilters(): FilterState {
  const [parameters, change] = useParameters();
  const entries = Object.keys(NO_FILTERS).map((name) => [name, parameters.get(name) ?? ""]);
  return {
    filters: Object.fromEntries(entries) as Filters,
    filterQuery: Object.fromEntries(entries.filter(([, value]) => value)),
    filtered: entries.some(([, value]) => value),
    clear: () => change(NO_FILTERS),
  };
}

/** Converts an ISO time to the value of a datetime-local input, or to "" if it is not a time. */
function localTime(time: string): string {
  const date = new Date(time);
  if (Number.isNaN(date.getTime())) return "";
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
}

function TimeBound({ name, label, value }: { name: string; label: string; value: string }): ReactNode {
  const [, change] = useParameters();
  return (
    <label className="row bound">
      <span className="muted">{label}</span>
      <input
        type="datetime-local"
        max="9999-12-31T23:59"
        defaultValue={localTime(value)}
        onChange={({ target }) => change({ [name]: target.value && new Date(target.value).toISOString() })}
      />
    </label>
  );
}

export function LogFilters({ children }: { children: ReactNode }): ReactNode {
  const { filters, filtered, clear } = useFilters();
  const [, change] = useParameters();
  const [timed, setTimed] = useState(Boolean(filters.since || filters.until));
  const types = useId();

  function toggleTimes(): void {
    change({ since: "", until: "" });
    setTimed(!timed);
  }

  function clearAll(): void {
    clear();
    setTimed(false);
  }

  return (
    <div className="toolbar">
      <SearchBox label="Event id" value={filters.event_id} onChange={(event_id) => change({ event_id })} />
      <SearchBox
        label="Event type"
        list={types}
        value={filters.event_type}
        onChange={(event_type) => change({ event_type })}
      />
      <datalist id={types}>
        {useCatalog().data?.map(({ name }) => (
          <option key={name} value={name} />
        ))}
      </datalist>
      <select aria-label="Status" value={filters.status} onChange={(event) => change({ status: event.target.value })}>
        <Options options={STATUSES} />
      </select>
      <Button icon={CalendarRange} aria-expanded={timed} onClick={toggleTimes}>
        Period
      </Button>
      {filtered && (
        <Button kind="quiet" onClick={clearAll}>
          Clear filters
        </Button>
      )}
      {children}
      {timed && (
        <div className="row wrap full-width">
          <TimeBound name="since" label="From" value={filters.since} />
          <TimeBound name="until" label="Before" value={filters.until} />
        </div>
      )}
    </div>
  );
}
