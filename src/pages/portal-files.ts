import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { extname, join } from "node:path";
import type { Settings } from "../config/settings.js";
import { brandStyles, DEFAULT_ACCENT, defaultLogo, readLogo } from "./portal-brand.js";

export interface PortalFile {
  type: string;
  body: Buffer;
  etag: string;
  /** Its name holds a hash of its content. */
  immutable: boolean;
}

const TYPES: Record<string, string> = {
  ".css": "text/css; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
};

export const HTML = "text/html; charset=utf-8";

function fileOf(type: string, content: Buffer | string, immutable = false): PortalFile {
  const body = Buffer.from(content);
  return { type, body, immutable, etag: `W/"${createHash("sha256").update(body).digest("base64url")}"` };
}

function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/**
 * All that is served under /portal/, by path. It is read once, so no request names a file on disk, and an upgrade in
 * place cannot mix two builds. The page itself, at "", is absent where the portal was not built.
 */
export function loadPortalFiles(directory: string, brand: Settings["portal"]): Map<string, PortalFile> {
  const accent = brand.accent ?? DEFAULT_ACCENT;
  const logo = brand.logo === null ? defaultLogo(accent) : readLogo(brand.logo);
  const files = new Map([
    ["logo", fileOf(logo.type, logo.body)],
    ["brand.css", fileOf("text/css; charset=utf-8", brandStyles(accent))],
  ]);
  const index = join(directory, "index.html");
  if (!existsSync(index)) return files;
  const links = '<link rel="stylesheet" href="brand.css"><link rel="icon" href="logo">';
  const page = readFileSync(index, "utf8")
    .replace("</head>", `${links}</head>`)
    .replaceAll("{name}", () => escapeHtml(brand.name));
  files.set("", fileOf(HTML, page));
  for (const name of readdirSync(join(directory, "assets"))) {
    const type = TYPES[extname(name)] ?? "application/octet-stream";
    files.set(`assets/${name}`, fileOf(type, readFileSync(join(directory, "assets", name)), true));
  }
  return files;
}
