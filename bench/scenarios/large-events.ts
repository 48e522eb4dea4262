import { reportRates } from "../harness/rates.js";
import type { Report } from "../harness/report.js";
import type { Context, Scenario } from "../harness/scenario.js";

export const largeEvents: Scenario = {
  name: "large-events",
  summary: "Events of 100 KiB",
  defaults: { runs: 3, seconds: 2 },
  run(context: Context): Promise<Report> {
    const eventBytes = 100 * 1024;
    return reportRates(context, "Deliveries a second, with 100 KiB events", {
      "fan-out 1": { fanOut: 1, eventBytes },
      "fan-out 10": { fanOut: 10, eventBytes },
    });
  },
};
