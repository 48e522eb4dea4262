import { safeMessage } from "../domain/log-errors.js";
import { printable } from "../domain/printable.js";

export interface Finding {
  /** What was looked at, such as `tls` or `source:shop`. Stable across releases. */
  check: string;
  /** A `fault` stops events or puts them at risk now. A `warning` is for the operator to weigh. */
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

/** The findings, or `allWell` if there are none. */
export function orElse(findings: Finding[], allWell: Finding): Finding[] {
  return findings.length > 0 ? findings : [allWell];
}

/** For an error that would stop `serve`. Its message says what to do. */
export function refusedStart(check: string, error: unknown): Finding {
  return fault(check, (error as Error).message, "Correct this. The server does not start until then.");
}

/** A check that fails or hangs is itself a fault, and the other checks still report. */
export async function guarded(
  check: string,
  work: () => Finding[] | Promise<Finding[]>,
  limitMs?: number,
): Promise<Finding[]> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    if (limitMs !== undefined) timer = setTimeout(reject, limitMs, new Error(`no answer in ${limitMs / 1000} s`));
  });
  try {
    return await Promise.race([work(), late]);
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

/** The report for people. */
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
