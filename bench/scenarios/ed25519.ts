import { reportRates } from "../harness/rates.js";
import type { Report } from "../harness/report.js";
import type { Context, Scenario } from "../harness/scenario.js";

export const ed25519: Scenario = {
  name: "ed25519",
  summary: "Ed25519 signatures in place of HMAC",
  defaults: { runs: 3, seconds: 2 },
  run(context: Context): Promise<Report> {
    return reportRates(context, "Deliveries a second, signed with Ed25519", {
      "fan-out 10": { fanOut: 10, profile: "standard-ed25519" },
    });
  },
};
