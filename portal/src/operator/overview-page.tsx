import { CircleCheck } from "lucide-react";
import { type ReactNode, useEffect, useState } from "react";
import type { Endpoint, Overview } from "../../../src/sdk/client/index.js";
import { REFRESH_MS } from "../api/queries.js";
import { Chart } from "../chart/chart.js";
import { PERIOD_NAMES, type Period, useOverview } from "../chart/periods.js";
import { NameCell, StatusCell } from "../endpoints/endpoint-cells.js";
import { formatCount, formatMilliseconds, formatPercentage, NONE, pluralize } from "../text/format.js";
import { Card, Figures } from "../ui/card.js";
import { PageHeader } from "../ui/page-header.js";
import { SegmentedControl } from "../ui/segmented-control.js";
import { Empty, Loaded } from "../ui/states.js";
import { type Column, Table } from "../ui/table.js";
import { RelativeTime } from "../ui/time.js";
import { FirstRunGuide } from "./first-run.js";
import { SourceTrouble } from "./source-trouble.js";

const COLUMNS: Column<Endpoint>[] = [
  {
    title: "Endpoint",
    className: "grow",
    cell: (row) => <NameCell endpoint={row} href={`/tenants/${row.tenant}/endpoints/${row.id}`} />,
  },
  { title: "Tenant", className: "hide-on-phone capped", cell: (row) => <span className="truncate">{row.tenant}</span> },
  {
    title: "Failures in a row",
    className: "hide-on-phone end hide-on-tablet",
    cell: (row) => formatCount(row.health.consecutive_failures),
  },
  {
    title: "Began",
    className: "hide-on-phone muted",
    cell: ({ health }) => (health.failing_since ? <RelativeTime at={health.failing_since} /> : NONE),
  },
  { title: "Status", cell: (row) => <StatusCell endpoint={row} /> },
];

const DAILY = [86_400, "a day"] as const;
const RATE_UNITS = [[60, "a minute"], [3600, "an hour"], DAILY] as const;

function rateText({ totals, series, bucket_seconds }: Overview): string | undefined {
  if (totals.attempts === 0) return undefined;
  const perSecond = totals.attempts / (Math.max(1, series.length - 1) * bucket_seconds);
  const [seconds, unit] = RATE_UNITS.find(([length]) => perSecond * length >= 10) ?? DAILY;
  const rate = Number((perSecond * seconds).toPrecision(2));
  return rate < 1 ? `Less than 1 ${unit}` : `About ${formatCount(rate)} ${unit}`;
}

function Failing({ overview: { failing_count, failing_endpoints } }: { overview: Overview }): ReactNode {
  const cut = failing_count > failing_endpoints.length && (
    <span className="muted">
      The worst {failing_endpoints.length} of {formatCount(failing_count)}
    </span>
  );
  return (
    <Card title="Failing endpoints" actions={cut}>
      {failing_count > 0 ? (
        <Table label="Failing endpoints" columns={COLUMNS} rows={failing_endpoints} />
      ) : (
        <Empty icon={CircleCheck} title="No endpoint is failing" />
      )}
    </Card>
  );
}

function Throughput({ overview }: { overview: Overview }): ReactNode {
  const { totals } = overview;
  return (
    <>
      <Figures
        figures={[
          ["Attempts", formatCount(totals.attempts), rateText(overview)],
          [
            "Succeeded",
            formatPercentage(totals.succeeded, totals.attempts),
            `${formatCount(totals.failed)} failed, ${formatCount(totals.dead)} for good`,
          ],
          [
            "Average latency",
            formatMilliseconds(totals.average_duration_ms),
            totals.attempts > 0 ? `Slowest ${formatMilliseconds(totals.max_duration_ms)}` : undefined,
          ],
          ["Backlog", formatCount(overview.backlog, overview.backlog_capped), "Deliveries waiting now"],
        ]}
      />
      <Chart stats={overview} />
    </>
  );
}

function summaryOf({ tenants, endpoints: { active, paused, disabled } }: Overview): string {
  return `${pluralize(tenants, "tenant")} · ${pluralize(active, "active endpoint")}, ${formatCount(paused)} paused, ${formatCount(disabled)} disabled`;
}

export function OverviewPage(): ReactNode {
  const [period, setPeriod] = useState<Period>("day");
  const query = useOverview(period);
  const { refetch } = query;
  const isFirstRun = Boolean(query.data?.first_run);
  // The guide's steps are taken in a terminal, and should be ticked off while the operator looks.
  useEffect(() => {
    if (!isFirstRun) return;
    const timer = setInterval(() => document.hidden || refetch({ cancelRefetch: false }), REFRESH_MS.fast);
    return () => clearInterval(timer);
  }, [isFirstRun, refetch]);
  return (
    <>
      <PageHeader title="Overview">{query.data ? summaryOf(query.data) : "All tenants"}</PageHeader>
      {Boolean(query.data?.sources) && <SourceTrouble />}
      {query.data && <FirstRunGuide progress={query.data.first_run} />}
      <Card
        title="Throughput"
        actions={<SegmentedControl label="Period" options={PERIOD_NAMES} value={period} onChange={setPeriod} />}
      >
        <Loaded query={query}>{(overview) => <Throughput overview={overview} />}</Loaded>
      </Card>
      {query.data && <Failing overview={query.data} />}
    </>
  );
}
