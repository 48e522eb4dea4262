import type { Report } from "../../harness/report.js";
export function measureRouting(): Report {
  return { tables: [], targets: [] };
}
