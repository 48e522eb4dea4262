import { CalendarRange } from "lucide-react";
import { type ReactNode, useId, useState } from "react";
import { useCatalog } from "../api/queries.js";
import { useParameters } from "../shell/location.js";
import { Button } from "./button.js";
import { SearchBox } from "./search.js";

export interface UrlFilters<Name extends string> {
  /** The value of each control, which is "" for a filter that is not set. */
  filters: Record<Name | "since" | "until", string>;
  /** The filters that are set, as parameters for the API. */
  filterQuery: Record<string, string>;
  filtered: boolean;
  clear(): void;
}

/**
 * A log's filters: the named ones, and a period. They are kept in the page's URL under the API's parameter names, so
 * they survive a reload or Back.
 */
export function useUrlFilters<Name extends string>(names: readonly Name[]): UrlFilters<Name> {
  const [parameters, change] = useParameters();
  const entries = [...names, "since", "until"].map((name) => [name, parameters.get(name) ?? ""]);
  return {
    filters: Object.fromEntries(entries),
    filterQuery: Object.fromEntries(entries.filter(([, value]) => value)),
    filtered: entries.some(([, value]) => value),
    clear: () => change(Object.fromEntries(entries.map(([name]) => [name, ""]))),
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

/** A box for the parameter `name`, which suggests the catalog's types. */
export function EventTypeFilter({ name }: { name: string }): ReactNode {
  const [parameters, change] = useParameters();
  const types = useId();
  return (
    <>
      <SearchBox
        label="Event type"
        list={types}
        value={parameters.get(name) ?? ""}
        onChange={(type) => change({ [name]: type })}
      />
      <datalist id={types}>
        {useCatalog().data?.map((type) => (
          <option key={type.name} value={type.name} />
        ))}
      </datalist>
    </>
  );
}

export interface FilterBarProps {
  state: UrlFilters<never>;
  /** The controls of the named filters. */
  children: ReactNode;
  /** Shown at the end of the row. */
  tools?: ReactNode;
}

/** The row above a log: its own controls, the period, and a button that clears them all. */
export function FilterBar({ state: { filters, filtered, clear }, children, tools }: FilterBarProps): ReactNode {
  const [, change] = useParameters();
  const [timed, setTimed] = useState(Boolean(filters.since || filters.until));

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
      {children}
      <Button icon={CalendarRange} aria-expanded={timed} onClick={toggleTimes}>
        Period
      </Button>
      {filtered && (
        <Button kind="quiet" onClick={clearAll}>
          Clear filters
        </Button>
      )}
      {tools}
      {timed && (
        <div className="row wrap full-width">
          <TimeBound name="since" label="From" value={filters.since} />
          <TimeBound name="until" label="Before" value={filters.until} />
        </div>
      )}
    </div>
  );
}
