import { existsSync, readdirSync, readFileSync } from "node:fs";
import { extname, join } from "node:path";
import type { Settings } from "../config/settings.js";
import { brandStyles, DEFAULT_ACCENT, defaultLogo, readLogo } from "./portal-brand.js";
import { CSS, HTML, JAVASCRIPT, type StaticFile, staticFile } from "./static-file.js";

const TYPES: Record<string, string> = { ".css": CSS, ".js": JAVASCRIPT };

function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/**
 * Loads every file that is served under /portal/, keyed by its path. They are read once, at start-up, so a request
 * never names a file on disk, and upgrading the package under a running server cannot mix two builds.
 * The page itself has the path "", and is missing if the portal was not built.
 */
export function loadPortalFiles(directory: string, brand: Settings["portal"]): Map<string, StaticFile> {
  const accent = brand.accent ?? DEFAULT_ACCENT;
  const logo = brand.logo === null ? defaultLogo(accent) : readLogo(brand.logo);
  const files = new Map([
    ["logo", staticFile(logo.type, logo.body)],
    ["brand.css", staticFile(CSS, brandStyles(accent))],
  ]);
  const index = join(directory, "index.html");
  if (!existsSync(index)) return files;
  const links = '<link rel="stylesheet" href="brand.css"><link rel="icon" href="logo">';
  const page = readFileSync(index, "utf8")
    .replace("</head>", `${links}</head>`)
    .replace(/\{(name|returnUrl)\}/g, (_, setting: "name" | "returnUrl") => escapeHtml(brand[setting] ?? ""));
  files.set("", staticFile(HTML, page));
  for (const name of readdirSync(join(directory, "assets"))) {
    const type = TYPES[extname(name)] ?? "application/octet-stream";
    files.set(
      `assets/${name}`,
      staticFile(type, readFileSync(join(directory, "assets", name)), { immutable: true, compress: true }),
    );
  }
  return files;
}
