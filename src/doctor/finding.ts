import { safeMessage } from "../domain/log-errors.js";
import { printable } from "../domain/printable.js";

export interface Finding {
  /** What was checked, such as `tls` or `source:shop`. These names are stable across releases. */
  check: string;
  /** A `fault` stops events or puts them at risk now. A `warning` is left to the operator's judgement. */
  level: "ok" | "warning" | "fault";
  message: string;
  /** What to do. Null when all is well. */
  remedy: string | null;
}

export function ok(check: string, message: string): Finding {
  return { check, level: "ok", message, remedy: null };
}

export function warning(check: string, message: string, remedy: string): Finding {
  return { check, level: "warning", message, remedy };
}

export function fault(check: string, message: string, remedy: string): Finding {
  return { check, level: "fault", message, remedy };
}

/** The findings, or `ifNone` if there are none. */
export function orElse(findings: Finding[], ifNone: Finding): Finding[] {
  return findings.length > 0 ? findings : [ifNone];
}

/** A fault for an error that would stop `serve` from starting. Such an error's message already says what to do. */
export function refusedStart(check: string, error: unknown): Finding {
  return fault(check, (error as Error).message, "Correct this. The server does not start until then.");
}

/**
 * Runs a check. If it throws or exceeds `limitMs`, that becomes a fault, so that the other checks are still reported.
 */
export async function guarded(
  check: string,
  work: () => Finding[] | Promise<Finding[]>,
  limitMs?: number,
): Promise<Finding[]> {
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise<never>((_, reject) => {
    if (limitMs !== undefined) timer = setTimeout(reject, limitMs, new Error(`no answer in ${limitMs / 1000} s`));
  });
  try {
    return await Promise.race([work(), timeout]);
  } catch (error) {
    const message = `This could not be checked: ${safeMessage(error as Error)}`;
    return [fault(check, message, "Mend that cause, and run hookwright doctor again.")];
  } finally {
    clearTimeout(timer);
  }
}

export function countOf(findings: Finding[], level: Finding["level"]): number {
  return findings.filter((finding) => finding.level === level).length;
}

/** The lines of the human-readable report. */
export function describe(findings: Finding[]): string[] {
  const width = Math.max(...findings.map(({ check }) => printable(check).length));
  const indent = " ".repeat(width + 11);
  const lines = findings.flatMap(({ check, level, message, remedy }) => {
    const [first, ...more] = message.split("\n");
    const label = (level === "fault" ? "FAULT" : level).padEnd(9) + printable(check).padEnd(width + 2);
    return [label + first, ...[...more, ...(remedy === null ? [] : [`To do: ${remedy}`])].map((line) => indent + line)];
  });
  const tally = (level: "fault" | "warning"): string => {
    const count = countOf(findings, level);
    return `${count} ${level}${count === 1 ? "" : "s"}`;
  };
  return [...lines, "", `${tally("fault")}, ${tally("warning")}.`];
}
