import { readFileSync, statSync } from "node:fs";
import { StartupError } from "../domain/problem.js";
import { accentFor } from "./portal-accent.js";

export const DEFAULT_ACCENT = "#4f46e5";
const MAX_LOGO_BYTES = 1024 * 1024;

export interface Logo {
  type: string;
  body: Buffer;
}

/** An image's type is told from its bytes, read as Latin-1, and not from its name. The SVG pattern allows UTF-16. */
const IMAGE_TYPES: [signature: RegExp, type: string][] = [
  [/^\x89PNG/, "image/png"],
  [/^\xff\xd8\xff/, "image/jpeg"],
  [/^GIF8[79]a/, "image/gif"],
  [/^RIFF.{4}WEBP/s, "image/webp"],
  [/^.{4}ftypavi[fs]/s, "image/avif"],
  [/<\0?s\0?v\0?g\0?\s/, "image/svg+xml"],
];

function logoError(file: string, problem: string): StartupError {
  return new StartupError(
    `The portal's logo, ${file}, ${problem}. Set HOOKWRIGHT_PORTAL_LOGO (portal.logo) to an SVG, PNG, JPEG, GIF, WebP or AVIF file of up to 1 MiB, or unset it.`,
  );
}

function readSmallFile(file: string): Buffer {
  try {
    const stats = statSync(file);
    if (!stats.isFile()) throw logoError(file, "is not a file");
    if (stats.size > MAX_LOGO_BYTES) throw logoError(file, "is too large");
    return readFileSync(file);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw code ? logoError(file, code === "ENOENT" ? "does not exist" : `cannot be read (${code})`) : error;
  }
}

export function readLogo(file: string): Logo {
  const body = readSmallFile(file);
  const text = body.toString("latin1");
  const type = IMAGE_TYPES.find(([signature]) => signature.test(text))?.[1];
  if (!type) throw logoError(file, "is not an image");
  return { type, body };
}

/** A hook on a tile of the accent colour. */
export function defaultLogo(accent: string): Logo {
  const { fill, onFill } = accentFor(accent, "light");
  const svg =
    `<svg xmlns="http://www.w3.org/2000/svg" width="32" height="32" viewBox="0 0 32 32"><rect width="32" height="32" rx="8" fill="${fill}"/>` +
    `<g fill="none" stroke="${onFill}" stroke-width="2.4" stroke-linecap="round" stroke-linejoin="round">` +
    `<circle cx="20" cy="8.5" r="2.3"/><path d="M20 11v9a5 5 0 0 1-10 0v-3.5l3 2.5"/></g></svg>`;
  return { type: "image/svg+xml", body: Buffer.from(svg) };
}

/** The content of brand.css: the accent colour's shades for the light and the dark theme. */
export function brandStyles(accent: string): string {
  const light = accentFor(accent, "light");
  const dark = accentFor(accent, "dark");
  return `:root {
  --accent: light-dark(${light.fill}, ${dark.fill});
  --on-accent: light-dark(${light.onFill}, ${dark.onFill});
  --accent-text: light-dark(${light.text}, ${dark.text});
}
`;
}
