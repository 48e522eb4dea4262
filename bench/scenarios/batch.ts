import { reportRates } from "../harness/rates.js";
import type { Report } from "../harness/report.js";
import type { Context, Scenario } from "../harness/scenario.js";

export const batch: Scenario = {
  name: "batch",
  summary: "Publishing 100 events a request",
  defaults: { runs: 3, seconds: 2 },
  run(context: Context): Promise<Report> {
    return reportRates(context, "Deliveries a second, from 8 publishers of 100 events a request", {
      "fan-out 1": { fanOut: 1, batch: 100, publishers: 8 },
      "fan-out 10": { fanOut: 10, batch: 100, publishers: 8 },
    });
  },
};
