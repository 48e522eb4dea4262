import type { Api } from "../harness/api.js";
import { HISTORY_SPAN_MS, seedHistory } from "../harness/history.js";
import type { Hookwright } from "../harness/hookwright.js";
import { createLoad, type Load } from "../harness/load.js";
import type { Sample } from "../harness/meter.js";
import { EVENT_TYPE } from "../harness/payload.js";
import { RATE_LEGEND, rateColumns } from "../harness/rates.js";
import { formatNumber, type Report, type Table, type Target } from "../harness/report.js";
import type { Context, Scenario } from "../harness/scenario.js";
import { scoped } from "../harness/scope.js";
import { median, medianOf } from "../harness/statistics.js";

const FAN_OUT = 10;
const READS_PER_PAGE = 5;

/** Times each kind of log page. Some filters match nothing, since those scan the whole log if no index serves them. */
async function timePages(api: Api, { tenants, endpoints }: Load): Promise<Record<string, number>> {
  const deliveries = `${endpoints[0]?.path}/deliveries`;
  const events = `/v1/tenants/${tenants[0]}/events`;
  const until = `until=${new Date(Date.now() - HISTORY_SPAN_MS / 2).toISOString()}`;
  const { next_cursor } = await api.call<{ next_cursor: string }>("GET", `${deliveries}?${until}`);
  const pages = {
    "deliveries, newest": deliveries,
    "deliveries, by cursor halfway back": `${deliveries}?${until}&cursor=${encodeURIComponent(next_cursor)}`,
    "deliveries, delivered": `${deliveries}?status=delivered`,
    "deliveries, dead (none)": `${deliveries}?status=dead`,
    "deliveries, pending (none)": `${deliveries}?status=pending`,
    "deliveries, of the usual type": `${deliveries}?event_type=${EVENT_TYPE}`,
    "deliveries, of a type never sent": `${deliveries}?event_type=never.sent`,
    "events, newest": events,
    "events, halfway back": `${events}?${until}`,
    "events, of a type never sent": `${events}?type=never.sent`,
  };
  const medians: Record<string, number> = {};
  for (const [page, path] of Object.entries(pages)) {
    const times: number[] = [];
    while (times.length < READS_PER_PAGE) {
      const startedAt = performance.now();
      await api.call("GET", path);
      times.push(performance.now() - startedAt);
    }
    medians[page] = median(times);
  }
  return medians;
}

interface Figures {
  samples: Sample[];
  pages: Record<string, number>;
}

/**
 * Alternates runs between the two installations, since a shared machine's speed drifts by more than the effect
 * measured.
 */
function measure(
  context: Context,
  hookwright: Hookwright,
  shorter: number,
  longer: number,
): Promise<[Figures, Figures]> {
  return scoped(async (scope) => {
    async function prepare(deliveries: number): Promise<{ api: Api; load: Load; samples: Sample[] }> {
      const installation = await hookwright.start(scope);
      const load = await createLoad(scope, installation, { fanOut: FAN_OUT });
      await load.pace(1, 1);
      context.note(`${hookwright.name}: seeding ${formatNumber(deliveries)} deliveries`);
      await seedHistory(installation, Math.ceil(deliveries / FAN_OUT));
      return { api: installation.api, load, samples: [] };
    }
    const [short, long] = [await prepare(shorter), await prepare(longer)];
    for (const { load } of [short, long]) await load.warmUp(context.warmUpSeconds);
    for (let run = 0; run < context.runs; run++) {
      for (const { load, samples } of [short, long]) samples.push(await load.flood(context.seconds));
    }
    return [
      { samples: short.samples, pages: await timePages(short.api, short.load) },
      { samples: long.samples, pages: await timePages(long.api, long.load) },
    ];
  });
}

async function run(context: Context): Promise<Report> {
  const [shorter, longer] = [context.scaled(500_000), context.scaled(5_000_000)];
  const rates: Table = { title: `Deliveries a second at fan-out ${FAN_OUT}. ${RATE_LEGEND}`, rows: [] };
  const pages: Table = { title: `A page of a log, with each history. Medians of ${READS_PER_PAGE} reads.`, rows: [] };
  const targets: Target[] = [];
  for (const hookwright of context.hookwrights) {
    const contender = hookwright.name;
    const [short, long] = await measure(context, hookwright, shorter, longer);
    rates.rows.push(
      { contender, history: shorter, ...rateColumns(short.samples) },
      { contender, history: longer, ...rateColumns(long.samples) },
    );
    for (const [page, longer_ms] of Object.entries(long.pages)) {
      pages.rows.push({ contender, page, shorter_ms: short.pages[page] ?? Number.NaN, longer_ms });
    }
    const subject = `${contender}, history of ${formatNumber(longer)}`;
    const value = (100 * medianOf(long.samples, "perSecond")) / medianOf(short.samples, "perSecond");
    const slowest = Math.max(...Object.values(long.pages));
    targets.push(
      {
        measure: `${subject} against ${formatNumber(shorter)}`,
        value,
        unit: "%",
        direction: "at least",
        must: 80,
        aim: 95,
      },
      { measure: `${subject}, slowest log page`, value: slowest, unit: "ms", direction: "at most", must: 50 },
    );
  }
  return { tables: [rates, pages], targets };
}

export const history: Scenario = {
  name: "history",
  summary: "5,000,000 deliveries of history against 500,000: rate and log pages",
  defaults: { runs: 3, seconds: 3 },
  run,
};
