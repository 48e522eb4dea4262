type Area = "localStorage" | "sessionStorage";

/* In a frame, a browser may refuse storage altogether. The portal then works until the page is reloaded. */

export function recall(area: Area, name: string): string | null {
  try {
    return window[area].getItem(keyOf(name));
  } catch {
    return null;
  }
}

export function remember(area: Area, name: string, value: string | null): void {
  try {
    if (value === null) window[area].removeItem(keyOf(name));
    else window[area].setItem(keyOf(name), value);
  } catch {
    // See above.
  }
}

/** Two installations may share an origin, under different prefixes. */
function keyOf(name: string): string {
  return `hookwright:${location.pathname}:${name}`;
}
