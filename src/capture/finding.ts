/** A problem with a source, and how its operator can fix it. Both texts are whole sentences. */
export interface SourceFinding {
  /** A fault stops, loses or exposes events. A warning does not, or not yet. */
  severity: "fault" | "warning";
  problem: string;
  fix: string;
}

export const RUN_INSTALL = "Run: hookwright capture install";

export function fault(problem: string, fix: string): SourceFinding {
  return { severity: "fault", problem, fix };
}

export function warning(problem: string, fix: string): SourceFinding {
  return { severity: "warning", problem, fix };
}

export function describeFinding({ problem, fix }: SourceFinding): string {
  return `${problem} ${fix}`;
}
