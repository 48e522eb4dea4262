import { Inbox, SearchX } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import type { Delivery, Endpoint } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { type Paging, usePages } from "../api/paging.js";
import { REFRESH_MS, useEndpoints } from "../api/queries.js";
import { endpointName } from "../endpoints/endpoint-text.js";
import { useTenant } from "../shell/access.js";
import { SheetLink, useSheet } from "../shell/sheet.js";
import { formatMilliseconds } from "../text/format.js";
import { Badge } from "../ui/badge.js";
import { Button } from "../ui/button.js";
import { Empty, Loaded } from "../ui/states.js";
import { type Column, Pager, Table } from "../ui/table.js";
import { Time } from "../ui/time.js";
import { DeliverySheet } from "./delivery-sheet.js";
import { LogFilters, useFilters } from "./log-filters.js";
import { DeliveryBadge, responseLabel } from "./outcome.js";
import { useRefetchTogether } from "./refetch-together.js";

function EventCell({ delivery }: { delivery: Delivery }): ReactNode {
  return (
    <>
      <span className="row">
        <SheetLink sheet="delivery" id={delivery.id} className="row-link truncate">
          {delivery.event_type}
        </SheetLink>
        {delivery.test && <Badge>Test</Badge>}
      </span>
      <code className="sub truncate hide-on-phone">{delivery.event_id}</code>
      <span className="sub narrow-only truncate">
        <Time at={delivery.created_at} />
        {delivery.attempt_count > 0 && ` · ${responseLabel(delivery)}`}
      </span>
    </>
  );
}

function EndpointCell({ id }: { id: string }): ReactNode {
  const endpoint = useEndpoints(useTenant().id).data?.find((each) => each.id === id);
  return <span className="truncate">{endpoint ? endpointName(endpoint) : id}</span>;
}

function columnsFor(withEndpoint: boolean): (Column<Delivery> | false)[] {
  return [
    { title: "Status", cell: (row) => <DeliveryBadge delivery={row} /> },
    { title: "Event", className: "grow", cell: (row) => <EventCell delivery={row} /> },
    withEndpoint && {
      title: "Endpoint",
      className: "hide-on-phone capped",
      cell: (row) => <EndpointCell id={row.endpoint_id} />,
    },
    { title: "Response", className: "hide-on-phone", cell: responseLabel },
    {
      title: "Duration",
      className: "hide-on-phone end hide-on-tablet",
      cell: (row) => formatMilliseconds(row.duration_ms),
    },
    { title: "Attempts", className: "hide-on-phone end hide-on-tablet", cell: (row) => row.attempt_count },
    { title: "Created", className: "hide-on-phone end muted", cell: (row) => <Time at={row.created_at} /> },
  ];
}

function NoRows({ paging }: { paging: Paging }): ReactNode {
  const { filtered, filters } = useFilters();
  if (paging.next) {
    return (
      <Empty
        icon={SearchX}
        title="No match so far"
        action={<Button onClick={paging.next}>Search older deliveries</Button>}
      >
        A long log is searched a stretch at a time. A period narrows the search.
      </Empty>
    );
  }
  if (paging.previous) return <Empty icon={SearchX} title="There are no older matches" />;
  if (filtered)
    return (
      <Empty icon={SearchX} title="No delivery matches">
        An event id or type must be given in full.{" "}
        {filters.event_id && (
          <Link href={`/events?${new URLSearchParams({ search: filters.event_id })}`}>
            Search the events and their data
          </Link>
        )}
      </Empty>
    );
  return (
    <Empty icon={Inbox} title="No deliveries yet">
      They appear here as events are sent.
    </Empty>
  );
}

export interface DeliveryLogProps {
  endpoint?: Endpoint;
  /** The period of the endpoint's counts above the log. */
  chartPeriod?: string;
}

/** The deliveries of one endpoint, or of the whole tenant if none is given. Only the newest page is polled. */
export function DeliveryLog({ endpoint, chartPeriod }: DeliveryLogProps): ReactNode {
  const tenant = useTenant();
  const { filterQuery } = useFilters();
  const sheet = useSheet("delivery");
  const [live, setLive] = useState(true);
  // Polling pauses while a delivery is open, so that its row is still there for the focus to return to.
  const refreshMs = live && !sheet.id ? REFRESH_MS.fast : undefined;
  const [query, paging] = usePages(
    ["deliveries", tenant.id, endpoint?.id, filterQuery],
    async (page, options) => {
      const { data, next_cursor } = await (endpoint
        ? api.endpoints.deliveries(tenant.id, endpoint.id, { ...filterQuery, ...page }, options)
        : api.deliveries.list(tenant.id, { ...filterQuery, ...page }, options));
      // The API calls a failed test dead. The portal does not, and leaves it out of "Dead now" too.
      return { data: filterQuery.status === "dead" ? data.filter(({ test }) => !test) : data, next_cursor };
    },
    refreshMs,
  );
  useRefetchTogether(endpoint, query, [filterQuery, paging.index, chartPeriod], refreshMs !== undefined);
  return (
    <>
      <LogFilters>
        {paging.index === 0 && (
          <Button kind="quiet" className="live push" aria-pressed={live} onClick={() => setLive(!live)}>
            Live
          </Button>
        )}
      </LogFilters>
      <Loaded query={query}>
        {({ data }) =>
          data.length > 0 ? (
            <Table label="Deliveries" columns={columnsFor(!endpoint)} rows={data} />
          ) : (
            <NoRows paging={paging} />
          )
        }
      </Loaded>
      <Pager paging={paging} />
      {sheet.id && <DeliverySheet key={sheet.id} id={sheet.id} onClose={sheet.close} />}
    </>
  );
}
