type StorageArea = "localStorage" | "sessionStorage";

/*
 * Browser storage that never throws. A browser may block storage in an iframe. The portal still works then, but forgets
 * its token and theme on a reload.
 */

export function readStored(area: StorageArea, name: string): string | null {
  try {
    return window[area].getItem(keyOf(area, name));
  } catch {
    return null;
  }
}

/** Reads a value that the portal itself stored as JSON. */
export function readStoredJson<T>(area: StorageArea, name: string): T | null {
  try {
    return JSON.parse(readStored(area, name) ?? "null");
  } catch {
    return null;
  }
}

export function writeStored(area: StorageArea, name: string, value: string | null): void {
  try {
    if (value === null) window[area].removeItem(keyOf(area, name));
    else window[area].setItem(keyOf(area, name), value);
  } catch {
    // Storage is blocked, so the value is not kept.
  }
}

/** A tab's frames share its sessionStorage, and may show different tenants. Each is told apart by its place in the page. */
function framePrefix(): string {
  let prefix = "";
  for (let frame: Window = window; frame !== frame.parent; frame = frame.parent) {
    const { parent } = frame;
    const siblings = Array.from({ length: parent.length }, (_, index) => parent[index]);
    prefix += `frame-${siblings.indexOf(frame)}:`;
  }
  return prefix;
}

const FRAME_PREFIX = framePrefix();

/** The key includes the page's path, because two installations may share an origin under different path prefixes. */
function keyOf(area: StorageArea, name: string): string {
  return `hookwright:${location.pathname}:${area === "sessionStorage" ? FRAME_PREFIX : ""}${name}`;
}
