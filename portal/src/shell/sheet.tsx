import type { ReactNode } from "react";
import { Link } from "wouter";
import { parametersOf, withParameters } from "./address.js";
import { currentRoute, navigate, returnTo, useRoute } from "./location.js";

/*
 * An open sheet is a parameter of the route, such as ?delivery=ID. Opening one adds an entry to the history, so Back
 * closes it and Forward opens it again. Closing goes back to the entry before, unless the user arrived at the sheet
 * from somewhere else, as by a shared address: then the page under the sheet takes its place.
 */

export interface Sheet {
  /** The id of what the sheet shows, or null while it is closed. */
  id: string | null;
  open(id: string): void;
  close(): void;
}

export function useSheet(name: string): Sheet {
  return {
    id: parametersOf(useRoute()).get(name) || null,
    open(id) {
      navigate(withParameters(currentRoute(), { [name]: id }), { replace: parametersOf(currentRoute()).has(name) });
    },
    close: () => returnTo(withParameters(currentRoute(), { [name]: "" })),
  };
}

export interface SheetLinkProps {
  /** The name that was given to `useSheet`. */
  sheet: string;
  id: string;
  className?: string;
  children: ReactNode;
}

/** Opens a sheet over the current page. Unlike a button, it can also be opened in a new tab. */
export function SheetLink({ sheet, id, ...link }: SheetLinkProps): ReactNode {
  const route = useRoute();
  return (
    <Link href={`~${withParameters(route, { [sheet]: id })}`} replace={parametersOf(route).has(sheet)} {...link} />
  );
}
