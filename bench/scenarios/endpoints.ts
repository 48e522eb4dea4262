import { measureRate, memoryTarget, peakOf, RATE_LEGEND, rateColumns } from "../harness/rates.js";
import { formatNumber, type Report, type Table, type Target } from "../harness/report.js";
import type { Context, Scenario } from "../harness/scenario.js";
import { medianOf } from "../harness/statistics.js";

const FAN_OUT = 10;

/**
 * Compares one tenant with many, at the same fan-out. Events go to the many tenants round-robin, so none of their
 * endpoints gets two in a row.
 */
async function run(context: Context): Promise<Report> {
  const tenants = context.scaled(1000);
  const rows: Table["rows"] = [];
  const targets: Target[] = [];
  for (const hookwright of context.hookwrights) {
    const few = await measureRate(context, hookwright, { fanOut: FAN_OUT });
    const many = await measureRate(context, hookwright, { fanOut: FAN_OUT, tenants, origins: tenants });
    rows.push(
      { contender: hookwright.name, endpoints: FAN_OUT, origins: 1, ...rateColumns(few) },
      { contender: hookwright.name, endpoints: tenants * FAN_OUT, origins: tenants, ...rateColumns(many) },
    );
    const subject = `${hookwright.name}, ${formatNumber(tenants * FAN_OUT)} endpoints`;
    const value = (100 * medianOf(many, "perSecond")) / medianOf(few, "perSecond");
    targets.push(
      { measure: `${subject} against ${FAN_OUT}`, value, unit: "%", direction: "at least", must: 50, aim: 80 },
      memoryTarget(`${subject}, peak memory`, peakOf(many)),
    );
  }
  return { tables: [{ title: `Deliveries a second at fan-out ${FAN_OUT}. ${RATE_LEGEND}`, rows }], targets };
}

export const endpoints: Scenario = {
  name: "endpoints",
  summary: "10,000 endpoints on 1,000 origins, against 10 endpoints",
  defaults: { runs: 3, seconds: 3 },
  run,
};
