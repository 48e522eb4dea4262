import { printable } from "../../domain/printable.js";

/**
 * The output of the commands that use the API. It escapes control characters, so that text from an event or a receiver
 * cannot control the user's terminal.
 */
export interface Terminal {
  /** Prints results on standard output. Resolves once they are written, so a slow reader slows the command down. */
  print(lines: string | string[]): Promise<void>;
  /** JSON text as one line of standard output, which parses to the same value. */
  printJson(text: string): Promise<void>;
  /** Remarks for people, on standard error. */
  note(...lines: string[]): void;
  /** Shows progress on standard error. On a terminal, each line replaces the last. An empty line clears it. */
  progress(line: string): void;
  /** Aborted when writing to standard output fails, as when its pipe closes. The reason is the error. */
  readonly closed: AbortSignal;
}

const CLEAR_LINE = "\r\x1b[K";
const REDRAW_MS = 100;
const LOGGED_PROGRESS_MS = 5000;

export function asPrintableLines(lines: string[]): string {
  return lines.map((line) => `${printable(line)}\n`).join("");
}

export function createTerminal(): Terminal {
  const { stdout, stderr } = process;
  const closing = new AbortController();
  let drawn = false;
  let drawnAt = performance.now();
  stdout.on("error", (error) => closing.abort(error));
  stderr.on("error", () => {});

  function clear(): void {
    if (drawn) stderr.write(CLEAR_LINE);
    drawn = false;
  }

  function print(lines: string | string[]): Promise<void> {
    if (stdout.isTTY) clear();
    return new Promise((resolve) => {
      if (closing.signal.aborted) return resolve();
      stdout.write(asPrintableLines([lines].flat()), (error) => resolve(error ? closing.abort(error) : undefined));
    });
  }

  return {
    print,
    // Valid JSON has raw line breaks and tabs only between tokens, where replacing them changes nothing.
    printJson: (text) => print(text.replace(/[\r\n\t][\r\n\t ]*/g, " ")),
    note(...lines) {
      clear();
      stderr.write(asPrintableLines(lines));
    },
    progress(line) {
      if (line === "") return clear();
      if (performance.now() - drawnAt < (stderr.isTTY ? REDRAW_MS : LOGGED_PROGRESS_MS)) return;
      drawnAt = performance.now();
      drawn = stderr.isTTY;
      stderr.write(
        drawn ? CLEAR_LINE + printable(line).slice(0, (stderr.columns || 80) - 1) : asPrintableLines([line]),
      );
    },
    closed: closing.signal,
  };
}
