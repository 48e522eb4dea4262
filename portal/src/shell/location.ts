import { startSession } from "./session.js";
import { createSignal, useSignal } from "./signal.js";
import { followLinkTheme } from "./theme.js";

/*
 * The portal's route is kept in the URL's fragment, such as #/deliveries?status=dead. The server therefore serves a
 * single page, which works under any path prefix. A portal link uses the fragment too: #token=…&theme=dark.
 */

const route = createSignal("/");

function navigate(to: string, { replace = false }: { replace?: boolean } = {}): void {
  history[replace ? "replaceState" : "pushState"](null, "", `#${to}`);
  route.set(to);
}

function readUrl(): void {
  const fragment = location.hash.slice(1);
  // URLSearchParams would turn a "+" in the token into a space.
  const link = new URLSearchParams(fragment.startsWith("/") ? "" : fragment.replaceAll("+", "%2B"));
  const token = link.get("token");
  if (token === null) {
    route.set(fragment.startsWith("/") ? fragment : "/");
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

export function usePath(): [string, typeof navigate] {
  return [useSignal(route).split("?")[0] ?? "/", navigate];
}

/** The route's query parameters, and a function that changes some of them. Setting one to "" removes it. */
export function useParameters(): [URLSearchParams, (changes: Record<string, string>) => void] {
  const parameters = new URLSearchParams(useSignal(route).split("?")[1]);
  return [parameters, changeParameters];
}

function changeParameters(changes: Record<string, string>): void {
  const [path, query] = route.get().split("?");
  const parameters = new URLSearchParams(query);
  for (const [name, value] of Object.entries(changes)) {
    if (value === "") parameters.delete(name);
    else parameters.set(name, value);
  }
  navigate(parameters.size > 0 ? `${path}?${parameters}` : `${path}`, { replace: true });
}
