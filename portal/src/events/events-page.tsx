import { Inbox, SearchX } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { EventSummary } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { type Paging, usePages } from "../api/paging.js";
import { REFRESH_MS } from "../api/queries.js";
import { DeliverySheet } from "../deliveries/delivery-sheet.js";
import { useTenant } from "../shell/access.js";
import { useParameters } from "../shell/location.js";
import { SheetLink, useSheet } from "../shell/sheet.js";
import { pluralize } from "../text/format.js";
import { Badge } from "../ui/badge.js";
import { Button } from "../ui/button.js";
import { EventTypeFilter, FilterBar, useUrlFilters } from "../ui/filter-bar.js";
import { PageHeader } from "../ui/page-header.js";
import { SearchBox } from "../ui/search.js";
import { Empty, Loaded } from "../ui/states.js";
import { type Column, Pager, Table } from "../ui/table.js";
import { Time } from "../ui/time.js";
import { EventSheet } from "./event-sheet.js";

const FILTERS = ["search", "type"] as const;

function EventCell({ event }: { event: EventSummary }): ReactNode {
  return (
    <>
      <span className="row">
        <SheetLink sheet="event" id={event.id} className="row-link truncate">
          {event.type}
        </SheetLink>
        {event.test && <Badge>Test</Badge>}
        {event.erased_at && <Badge>Erased</Badge>}
      </span>
      <code className="sub truncate">{event.id}</code>
      <span className="sub narrow-only truncate">
        <Time at={event.created_at} />
      </span>
    </>
  );
}

function RecipientsCell({ event: { delivery_count } }: { event: EventSummary }): ReactNode {
  return delivery_count > 0 ? pluralize(delivery_count, "endpoint") : <Badge tone="warn">No endpoint</Badge>;
}

function columnsFor(events: EventSummary[]): (Column<EventSummary> | false)[] {
  return [
    { title: "Event", className: "grow", cell: (row) => <EventCell event={row} /> },
    events.some((event) => event.environment !== "default") && {
      title: "Environment",
      className: "hide-on-phone capped",
      cell: (row) => <span className="truncate">{row.environment}</span>,
    },
    { title: "Published", className: "hide-on-phone muted", cell: (row) => <Time at={row.created_at} /> },
    { title: "Routed to", cell: (row) => <RecipientsCell event={row} /> },
  ];
}

function NoRows({ paging, filtered }: { paging: Paging; filtered: boolean }): ReactNode {
  if (paging.next) {
    return (
      <Empty icon={SearchX} title="No match so far" action={<Button onClick={paging.next}>Search older events</Button>}>
        A long history is searched a stretch at a time. A period narrows the search.
      </Empty>
    );
  }
  if (paging.previous) return <Empty icon={SearchX} title="There are no older matches" />;
  if (filtered) {
    return (
      <Empty icon={SearchX} title="No event matches">
        It may not have been published, or may be older than the history that is kept. A type must be given in full.
      </Empty>
    );
  }
  return (
    <Empty icon={Inbox} title="No events yet">
      They appear here as they are published, even if no endpoint listens to them.
    </Empty>
  );
}

export function EventsPage(): ReactNode {
  const tenant = useTenant().id;
  const state = useUrlFilters(FILTERS);
  const { filters, filterQuery, filtered } = state;
  const [, change] = useParameters();
  const event = useSheet("event");
  const delivery = useSheet("delivery");
  const [live, setLive] = useState(true);
  // A search reads payloads, so it is not polled. Nor is the list under a sheet: the focus must find its row again.
  const refreshMs = live && !filters.search && !event.id && !delivery.id ? REFRESH_MS.fast : undefined;
  const [query, paging] = usePages(
    ["events", tenant, filterQuery],
    (page, options) => api.events.list(tenant, { ...filterQuery, ...page }, options),
    refreshMs,
  );
  const liveButton = paging.index === 0 && !filters.search && (
    <Button kind="quiet" className="live push" aria-pressed={live} onClick={() => setLive(!live)}>
      Live
    </Button>
  );
  return (
    <>
      <PageHeader title="Events">Everything published for you. Open one to see where it went, or why not.</PageHeader>
      <div className="card event-log">
        <FilterBar state={state} tools={liveButton}>
          <SearchBox label="Search ids and data" value={filters.search} onChange={(search) => change({ search })} />
          <EventTypeFilter name="type" />
        </FilterBar>
        <Loaded query={query}>
          {({ data }) =>
            data.length > 0 ? (
              <Table label="Events" columns={columnsFor(data)} rows={data} />
            ) : (
              <NoRows paging={paging} filtered={filtered} />
            )
          }
        </Loaded>
        <Pager paging={paging} />
      </div>
      {event.id && <EventSheet key={event.id} id={event.id} onClose={event.close} />}
      {delivery.id && <DeliverySheet key={delivery.id} id={delivery.id} onClose={delivery.close} />}
    </>
  );
}
