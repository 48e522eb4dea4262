import { startSession } from "./session.js";
import { createSignal, useSignal } from "./signal.js";
import { followLinkTheme } from "./theme.js";

/* The whole place, path and query, is in the fragment: the server then has one page to serve, under any prefix. */

const place = createSignal("/");

function navigate(to: string, { replace = false }: { replace?: boolean } = {}): void {
  history[replace ? "replaceState" : "pushState"](null, "", `#${to}`);
  place.set(to);
}

function readAddress(): void {
  const fragment = location.hash.slice(1);
  // A plus in a token is a plus.
  const link = new URLSearchParams(fragment.startsWith("/") ? "" : fragment.replaceAll("+", "%2B"));
  const token = link.get("token");
  if (token === null) {
    place.set(fragment.startsWith("/") ? fragment : "/");
    return;
  }
  // Replaced, so that the token is in neither the address bar nor the Back button.
  navigate("/", { replace: true });
  followLinkTheme(link.get("theme"));
  startSession(token.trim(), true);
}

/** A link may also arrive later: a page that frames the portal renews the token by setting the frame's `src`. */
export function watchAddress(): void {
  readAddress();
  addEventListener("hashchange", readAddress);
}

export function usePath(): [string, typeof navigate] {
  return [useSignal(place).split("?")[0] ?? "/", navigate];
}

/** Changing a parameter to "" removes it. */
export function useParameters(): [URLSearchParams, (changes: Record<string, string>) => void] {
  const parameters = new URLSearchParams(useSignal(place).split("?")[1]);
  return [parameters, changeParameters];
}

function changeParameters(changes: Record<string, string>): void {
  const [path, query] = place.get().split("?");
  const parameters = new URLSearchParams(query);
  for (const [name, value] of Object.entries(changes)) {
    if (value === "") parameters.delete(name);
    else parameters.set(name, value);
  }
  navigate(parameters.size > 0 ? `${path}?${parameters}` : `${path}`, { replace: true });
}
