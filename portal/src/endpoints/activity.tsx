import type { UseQueryResult } from "@tanstack/react-query";
import type { ComponentProps, ReactNode } from "react";
import type { Endpoint, EndpointStats } from "../../../src/sdk/client/index.js";
import { useProfile } from "../api/queries.js";
import { Chart } from "../chart/chart.js";
import { PERIOD_NAMES, type Period } from "../chart/periods.js";
import { formatCount, formatMilliseconds, formatPercentage } from "../text/format.js";
import { Card, Figures } from "../ui/card.js";
import { SegmentedControl } from "../ui/segmented-control.js";
import { Loaded } from "../ui/states.js";
import { Time } from "../ui/time.js";
import "../styles/activity.css";

/** The first three count attempts in the period. The last two count deliveries as they are now, as the log does. */
function figuresOf(stats: EndpointStats): ComponentProps<typeof Figures>["figures"] {
  const { totals, latency, undelivered } = stats;
  const share = totals.attempts > 0 ? `${formatPercentage(totals.succeeded, totals.attempts)} of attempts` : undefined;
  const slowest = latency.max_ms === null ? undefined : `Slowest ${formatMilliseconds(latency.max_ms)}`;
  const unit = (count: number, one: string, many: string): string => (count === 1 ? one : many);
  return [
    ["Succeeded", formatCount(totals.succeeded), share],
    ["Failed", formatCount(totals.failed), unit(totals.failed, "attempt", "attempts")],
    ["Average latency", formatMilliseconds(latency.average_ms), slowest],
    ["Waiting now", formatCount(stats.backlog, stats.backlog_capped), unit(stats.backlog, "delivery", "deliveries")],
    [
      "Dead now",
      formatCount(undelivered.dead, undelivered.dead_capped),
      unit(undelivered.dead, "delivery", "deliveries"),
    ],
  ];
}

export interface ActivityProps {
  endpoint: Endpoint;
  query: UseQueryResult<EndpointStats>;
  period: Period;
  onPeriod(period: Period): void;
}

export function Activity({ endpoint, query, period, onPeriod }: ActivityProps): ReactNode {
  const zeroSigned = useProfile(endpoint.profile)?.test_signature === "zeros";
  return (
    <Card
      title="Activity"
      actions={<SegmentedControl label="Period" options={PERIOD_NAMES} value={period} onChange={onPeriod} />}
    >
      <Loaded query={query}>
        {(stats) => (
          <div className="endpoint-activity">
            <Figures figures={figuresOf(stats)} />
            <Chart stats={stats} />
            <p className="padded muted small">
              Attempts since <Time at={stats.since} precision="minute" />, retries and tests included.{" "}
              {zeroSigned && stats.totals.failed > 0 && "A test counts as failed even if it was correctly refused."}
            </p>
          </div>
        )}
      </Loaded>
    </Card>
  );
}
