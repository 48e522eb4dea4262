import { createSignal } from "./signal.js";
import { recall, remember } from "./storage.js";

export const THEMES = ["system", "light", "dark"] as const;
export type Theme = (typeof THEMES)[number];

export const theme = createSignal<Theme>("system");

function show(name: string | null): void {
  theme.set(THEMES.find((each) => each === name) ?? "system");
  document.documentElement.dataset.theme = theme.get();
}

export function restoreTheme(): void {
  show(recall("sessionStorage", "theme") ?? recall("localStorage", "theme"));
}

/** A link's theme holds for its tab, and leaves the user's own choice as it is. */
export function followLinkTheme(name: string | null): void {
  remember("sessionStorage", "theme", name);
  restoreTheme();
}

export function chooseTheme(name: string): void {
  remember("sessionStorage", "theme", null);
  remember("localStorage", "theme", name);
  show(name);
}
