import { parametersOf, pathOf, withParameters } from "./address.js";
import { FRAMED } from "./brand.js";
import { startSession } from "./session.js";
import { createSignal, useSignal } from "./signal.js";
import { followLinkTheme } from "./theme.js";

/*
 * The portal's route is kept in the URL's fragment, such as #/deliveries?status=dead. The server therefore serves a
 * single page, which works under any path prefix. A portal link uses the fragment too: #token=…&theme=dark.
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

function readUrl(): void {
  const waiting = afterGoingBack ?? [];
  afterGoingBack = null;
  const fragment = location.hash.slice(1);
  // URLSearchParams would turn a "+" in the token into a space.
  const link = new URLSearchParams(fragment.startsWith("/") ? "" : fragment.replaceAll("+", "%2B"));
  const token = link.get("token");
  if (token === null) {
    route.set(fragment.startsWith("/") ? fragment : "/");
    for (const run of waiting) run();
    return;
  }
  // Replacing the URL keeps the token out of the address bar and the tab's history.
  navigate("/", { replace: true });
  followLinkTheme(link.get("theme"));
  startSession(token.trim(), true);
}

/**
 * Reads the URL now and on every change. A new token can arrive at any time: a page that embeds the portal renews the
 * link by setting the frame's `src`.
 */
export function watchUrl(): void {
  readUrl();
  addEventListener("hashchange", readUrl);
}

export const currentRoute = route.get;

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
