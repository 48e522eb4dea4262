import { parametersOf, pathOf, withParameters } from "./address.js";
import { FRAMED } from "./brand.js";
import { createSignal, useSignal } from "./signal.js";

/*
 * The portal's route is kept in the URL's fragment, such as #/deliveries?status=dead. The server therefore serves a
 * single page, which works under any path prefix.
 */

const route = createSignal("/");

/** What the portal stores with each entry that it adds to the tab's history. */
interface HistoryEntry {
  /** The route of the entry before this one. */
  from: string;
  /** `history.length` when the entry was added. */
  length: number;
}

/** Not null while `history.back()` is under way. It would undo any navigation made meanwhile, so those wait here. */
let afterGoingBack: (() => void)[] | null = null;

export function navigate(to: string, { replace = false }: { replace?: boolean } = {}): void {
  if (afterGoingBack) {
    afterGoingBack.push(() => navigate(to, { replace }));
    return;
  }
  if (!replace && to !== route.get()) {
    history.pushState(null, "", `#${to}`);
    history.replaceState({ from: route.get(), length: history.length } satisfies HistoryEntry, "");
  } else {
    history.replaceState(history.state, "", `#${to}`);
  }
  route.set(to);
}

/** Goes back if the previous entry of the history is the route `to`. Otherwise `to` replaces the current entry. */
export function returnTo(to: string): void {
  if (afterGoingBack || to === route.get()) return;
  const entry: HistoryEntry | null = history.state;
  // A frame shares the history of the page around it. If that page has added an entry, going back would move the page.
  const isLatest = !FRAMED || entry?.length === history.length;
  if (entry?.from === to && isLatest) {
    afterGoingBack = [];
    history.back();
    route.set(to);
  } else {
    navigate(to, { replace: true });
  }
}

/** Takes the route from the URL, which the browser or the user has changed. */
export function followUrl(): void {
  const waiting = afterGoingBack ?? [];
  afterGoingBack = null;
  const fragment = location.hash.slice(1);
  route.set(fragment.startsWith("/") ? fragment : "/");
  for (const run of waiting) run();
}

export const currentRoute = route.get;
export const onRouteChange = route.subscribe;

export function useRoute(): string {
  return useSignal(route);
}

export function usePath(): [string, typeof navigate] {
  return [pathOf(useRoute()), navigate];
}

/** The route's query parameters, and a function that changes some of them. Setting one to "" removes it. */
export function useParameters(): [URLSearchParams, (changes: Record<string, string>) => void] {
  return [parametersOf(useRoute()), changeParameters];
}

function changeParameters(changes: Record<string, string>): void {
  navigate(withParameters(route.get(), changes), { replace: true });
}
