import { readFileSync } from "node:fs";
import { decodeText } from "../domain/decode-text.js";
import { printable } from "../domain/printable.js";
import { StartupError } from "../domain/problem.js";

/** A StartupError whose message is safe to print on a terminal, whatever text it quotes. */
export function refusal(message: string, cause?: unknown): StartupError {
  return new StartupError(printable(message), { cause });
}

export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException).code;
}

/** A file's text, in whichever encoding an editor saved it, or null if there is no such file. */
export function readTextFile(path: string): string | null {
  try {
    return decodeText(readFileSync(path)).toString();
  } catch (error) {
    if (codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR") return null;
    throw refusal(`Cannot read ${path}. ${(error as Error).message}`, error);
  }
}
