// Rewrites the tables of docs/configuration.md from the table of settings: npx tsx scripts/configuration-docs.ts
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import type { Setting } from "../src/config/setting.js";
import { SETTINGS } from "../src/config/table.js";

export const PAGE = new URL("../docs/configuration.md", import.meta.url);
const MARKER = "<!-- The rest of this page is generated: npx tsx scripts/configuration-docs.ts -->";

function row({ variable, key, secret, description, parser, default: fallback }: Setting): string {
  const takes = parser.takes.replace(/\S*[<*_][^\s,]*/g, "`$&`");
  const meaning = `${secret ? "**Secret.** " : ""}${description} Takes ${takes}.`;
  return `| \`${variable}\` | \`${key}\` | ${fallback === undefined ? "" : `\`${fallback}\``} | ${meaning} |`;
}

function table(title: string, settings: readonly Setting[]): string {
  const head = ["| Variable | Key in the file | Default | Meaning |", "| --- | --- | --- | --- |"];
  return [`## ${title}`, "", ...head, ...settings.map(row)].join("\n");
}

/** Returns the page with everything after its marker regenerated. */
export function renderPage(page: string): string {
  const isLimit = (setting: Setting): boolean => setting.name.startsWith("limits.");
  const settings = table(
    "Settings",
    SETTINGS.filter((setting) => !isLimit(setting)),
  );
  return `${page.split(MARKER)[0]}${MARKER}\n\n${settings}\n\n${table("Limits", SETTINGS.filter(isLimit))}\n`;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) writeFileSync(PAGE, renderPage(readFileSync(PAGE, "utf8")));
