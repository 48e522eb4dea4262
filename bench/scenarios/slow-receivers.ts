import { reportRates } from "../harness/rates.js";
import type { Report } from "../harness/report.js";
import type { Context, Scenario } from "../harness/scenario.js";

export const slowReceivers: Scenario = {
  name: "slow-receivers",
  summary: "Receivers that take 200 ms",
  defaults: { runs: 1, seconds: 6 },
  run(context: Context): Promise<Report> {
    return reportRates(context, "Deliveries a second at fan-out 10, to receivers that take 200 ms", {
      "128 connections (640 at best)": { fanOut: 10, delayMs: 200 },
      "1,280 connections (6,400 at best)": { fanOut: 10, delayMs: 200, connections: 1280 },
    });
  },
};
