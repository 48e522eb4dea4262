import { ChevronLeft } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import type { Endpoint } from "../../../src/sdk/client/index.js";
import { REFRESH_MS, useEndpoint, useProfile } from "../api/queries.js";
import { Chart } from "../chart/chart.js";
import { PERIOD_NAMES, type Period, useEndpointStats } from "../chart/periods.js";
import { DeliveryLog } from "../deliveries/delivery-log.js";
import { useMayWrite, useTenant } from "../shell/access.js";
import { formatCount, formatMilliseconds, formatPercentage, pluralize } from "../text/format.js";
import { Card, Figures } from "../ui/card.js";
import { PageHeader } from "../ui/page-header.js";
import { SegmentedControl } from "../ui/segmented-control.js";
import { Loaded } from "../ui/states.js";
import { EndpointActions } from "./endpoint-actions.js";
import { EndpointFacts } from "./endpoint-facts.js";
import { endpointName } from "./endpoint-text.js";
import { StatusBadge, StatusNotice } from "./status.js";

function Activity({ endpoint }: { endpoint: Endpoint }): ReactNode {
  const [period, setPeriod] = useState<Period>("day");
  const query = useEndpointStats(endpoint, period);
  const zeroSigned = useProfile(endpoint.profile)?.test_signature === "zeros";
  return (
    <Card
      title="Activity"
      actions={<SegmentedControl label="Period" options={PERIOD_NAMES} value={period} onChange={setPeriod} />}
    >
      <Loaded query={query}>
        {({ totals, latency, ...stats }) => (
          <>
            <Figures
              figures={[
                [
                  "Succeeded",
                  formatCount(totals.succeeded),
                  totals.attempts > 0
                    ? `${formatPercentage(totals.succeeded, totals.attempts)} of attempts`
                    : undefined,
                ],
                [
                  "Failed",
                  formatCount(totals.failed),
                  totals.failed + totals.dead > 0
                    ? pluralize(totals.dead, "dead delivery", "dead deliveries")
                    : undefined,
                ],
                [
                  "Average latency",
                  formatMilliseconds(latency.average_ms),
                  latency.max_ms === null ? undefined : `Slowest ${formatMilliseconds(latency.max_ms)}`,
                ],
                ["Waiting now", formatCount(stats.backlog, stats.backlog_capped)],
              ]}
            />
            <Chart stats={stats} />
            {zeroSigned && totals.dead > 0 && (
              <p className="padded muted small">
                These figures count a test as failed even if it was correctly refused.
              </p>
            )}
          </>
        )}
      </Loaded>
    </Card>
  );
}

export function EndpointPage({ id }: { id: string }): ReactNode {
  const query = useEndpoint(useTenant().id, id, REFRESH_MS.fast);
  const endpoint = query.data;
  const mayWrite = useMayWrite();
  const back = (
    <Link href="/endpoints" className="back">
      <ChevronLeft aria-hidden /> All endpoints
    </Link>
  );
  return (
    <>
      <PageHeader
        above={back}
        title={endpoint ? endpointName(endpoint) : "Endpoint"}
        badge={endpoint && <StatusBadge endpoint={endpoint} />}
        actions={mayWrite && endpoint && endpoint.status !== "revoked" && <EndpointActions endpoint={endpoint} />}
      >
        {endpoint && endpointName(endpoint) !== endpoint.url && <code>{endpoint.url}</code>}
      </PageHeader>
      <Loaded query={query}>
        {(loaded) => (
          <>
            <StatusNotice endpoint={loaded} />
            <div className="split">
              <Activity endpoint={loaded} />
              <EndpointFacts endpoint={loaded} />
            </div>
            <Card title="Deliveries">
              <DeliveryLog endpoint={loaded} />
            </Card>
          </>
        )}
      </Loaded>
    </>
  );
}
