import { createSignal } from "./signal.js";
import { readStored, writeStored } from "./storage.js";

export const THEMES = ["system", "light", "dark"] as const;
export type Theme = (typeof THEMES)[number];

export const theme = createSignal<Theme>("system");

function show(name: string | null): void {
  theme.set(THEMES.find((each) => each === name) ?? "system");
  document.documentElement.dataset.theme = theme.get();
}

export function restoreTheme(): void {
  show(readStored("sessionStorage", "theme") ?? readStored("localStorage", "theme"));
}

/** Applies a link's `theme` to this tab only. The theme that the user chose stays saved for other tabs. */
export function followLinkTheme(name: string | null): void {
  writeStored("sessionStorage", "theme", name);
  restoreTheme();
}

export function chooseTheme(name: string): void {
  writeStored("sessionStorage", "theme", null);
  writeStored("localStorage", "theme", name);
  show(name);
}
