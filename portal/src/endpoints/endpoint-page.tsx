import { ChevronLeft } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import type { Endpoint } from "../../../src/sdk/client/index.js";
import { REFRESH_MS, useEndpoint } from "../api/queries.js";
import { Chart } from "../chart/chart.js";
import { PERIOD_NAMES, type Period, useEndpointStats } from "../chart/periods.js";
import { DeliveryLog } from "../deliveries/delivery-log.js";
import { useMayWrite, useTenant } from "../shell/access.js";
import { count, milliseconds, share } from "../text/format.js";
import { Card, Figures } from "../ui/card.js";
import { PageHeader } from "../ui/page-header.js";
import { Segments } from "../ui/segments.js";
import { Loaded } from "../ui/states.js";
import { EndpointActions } from "./endpoint-actions.js";
import { EndpointFacts } from "./endpoint-facts.js";
import { nameOf } from "./standing.js";
import { StatusBadge, StatusNotice } from "./status.js";

function Activity({ endpoint }: { endpoint: Endpoint }): ReactNode {
  const [period, setPeriod] = useState<Period>("day");
  const query = useEndpointStats(endpoint, period);
  return (
    <Card
      title="Activity"
      actions={<Segments label="Period" options={PERIOD_NAMES} value={period} onChange={setPeriod} />}
    >
      <Loaded query={query}>
        {({ totals, latency, ...stats }) => (
          <>
            <Figures
              figures={[
                [
                  "Succeeded",
                  count(totals.succeeded),
                  totals.attempts > 0 ? `${share(totals.succeeded, totals.attempts)} of attempts` : undefined,
                ],
                [
                  "Failed",
                  count(totals.failed),
                  totals.failed > 0 ? `${count(totals.dead)} ran out of retries` : undefined,
                ],
                [
                  "Average latency",
                  milliseconds(latency.average_ms),
                  latency.max_ms === null ? undefined : `Slowest ${milliseconds(latency.max_ms)}`,
                ],
                ["Waiting now", count(stats.backlog, stats.backlog_capped)],
              ]}
            />
            <Chart stats={stats} />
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
        title={endpoint ? nameOf(endpoint) : "Endpoint"}
        badge={endpoint && <StatusBadge endpoint={endpoint} />}
        actions={mayWrite && endpoint && endpoint.status !== "revoked" && <EndpointActions endpoint={endpoint} />}
      >
        {endpoint && nameOf(endpoint) !== endpoint.url && <code>{endpoint.url}</code>}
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
