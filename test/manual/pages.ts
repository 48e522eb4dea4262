// Reads the manual's pages, for the tests that check them or run their code blocks.
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../../", import.meta.url));

export interface CodeBlock {
  language: string;
  code: string;
  /** The text between the previous code block and this one. */
  prose: string;
}

/** A file's text, by its path from the root of the repository. */
export function read(path: string): string {
  return readFileSync(`${ROOT}${path}`, "utf8");
}

export function codeBlocks(path: string): CodeBlock[] {
  const blocks = read(path).matchAll(/(.*?)^```(\w+)\n(.*?)^```$/gms);
  return [...blocks].map(([, prose = "", language = "", code = ""]) => ({ language, code, prose }));
}

/** The code of the one block on a page that contains this text. */
export function blockWith(path: string, text: string): string {
  const [block, ...others] = codeBlocks(path).filter(({ code }) => code.includes(text));
  if (!block || others.length > 0) throw new Error(`${path} must have exactly one code block with "${text}".`);
  return block.code;
}
