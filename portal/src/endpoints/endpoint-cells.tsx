import type { ReactNode } from "react";
import { Link } from "wouter";
import type { Endpoint, EndpointStats } from "../../../src/sdk/client/index.js";
import { REFRESH_MS } from "../api/queries.js";
import { Bars } from "../chart/chart.js";
import { useEndpointStats } from "../chart/periods.js";
import { formatCount, formatPercentage, pluralize } from "../text/format.js";
import { Chips } from "../ui/badge.js";
import { endpointName } from "./endpoint-text.js";
import { StatusBadge } from "./status.js";

export function NameCell({ endpoint, href }: { endpoint: Endpoint; href: string }): ReactNode {
  const name = endpointName(endpoint);
  const environment = endpoint.environment === "default" ? null : endpoint.environment;
  return (
    <>
      <Link href={href} className="row-link truncate">
        {name}
      </Link>
      <span className="sub truncate">
        {[environment, name !== endpoint.url && endpoint.url].filter(Boolean).join(" · ")}
      </span>
    </>
  );
}

export function Subscriptions({ endpoint: { events }, max }: { endpoint: Endpoint; max: number }): ReactNode {
  return events.includes("*") ? "All events" : <Chips names={events} max={max} />;
}

export function StatusCell({ endpoint, stats }: { endpoint: Endpoint; stats?: EndpointStats }): ReactNode {
  const { backlog, backlog_capped } = stats ?? endpoint;
  const { dead = 0, dead_capped } = stats?.undelivered ?? {};
  return (
    <>
      <StatusBadge endpoint={endpoint} />
      {backlog > 0 && <span className="sub">{formatCount(backlog, backlog_capped)} waiting</span>}
      {dead > 0 && <span className="sub">{formatCount(dead, dead_capped)} dead</span>}
    </>
  );
}

/** With the same counts as the endpoint's own page. It shares one request with `ActivityCell`. */
export function CountedStatusCell({ endpoint }: { endpoint: Endpoint }): ReactNode {
  return <StatusCell endpoint={endpoint} stats={useEndpointStats(endpoint, "day", REFRESH_MS.slow).data} />;
}

export function ActivityCell({ endpoint }: { endpoint: Endpoint }): ReactNode {
  const { data, isError } = useEndpointStats(endpoint, "day", REFRESH_MS.slow);
  if (!data) return <span className="activity muted">{isError && "Not available"}</span>;
  const { attempts, succeeded } = data.totals;
  if (attempts === 0) return <span className="activity muted">No attempts</span>;
  return (
    <span className="activity">
      <Bars series={data.series} top={Math.max(...data.series.map((bucket) => bucket.attempts))} />
      <span>
        {formatPercentage(succeeded, attempts)} succeeded
        <span className="sub">{pluralize(attempts, "attempt")}</span>
      </span>
    </span>
  );
}
