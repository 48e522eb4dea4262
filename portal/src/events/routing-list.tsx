import { type ReactNode, useState } from "react";
import type { Delivery, EventDetail, RoutingEntry } from "../../../src/sdk/client/index.js";
import { REFRESH_MS, useEndpoints } from "../api/queries.js";
import { useTenant } from "../shell/access.js";
import { formatCount } from "../text/format.js";
import { Button } from "../ui/button.js";
import { SearchBox } from "../ui/search.js";
import { RoutingItem } from "./routing-item.js";

/** A longer list starts cut short, so that the payload below it stays in reach. */
const FIRST_SHOWN = 10;
/** With these reasons, the endpoint is not meant to get such events. */
const EXPECTED: readonly RoutingEntry["reason"][] = ["not_subscribed", "other_environment", "revoked", "test_event"];

/** The likeliest trouble comes first: undelivered, then left out though subscribed, then delivered, then the rest. */
function rankOf({ delivery_status, reason }: RoutingEntry): number {
  if (delivery_status) return delivery_status === "delivered" ? 2 : 0;
  return EXPECTED.includes(reason) ? 3 : 1;
}

export interface RoutingListProps {
  event: EventDetail;
  entries: RoutingEntry[];
  /** By endpoint id. */
  deliveries: Map<string, Delivery>;
}

export function RoutingList({ event, entries, deliveries }: RoutingListProps): ReactNode {
  // An endpoint's state explains why a delivery waits, so it is kept fresh while one does.
  const waiting = [...deliveries.values()].some(({ status }) => status === "pending");
  const endpoints = useEndpoints(useTenant().id, waiting ? REFRESH_MS.slow : undefined).data;
  // The ranks are fixed at first, so that an entry does not move away when its event is sent.
  const [ranks] = useState(() => new Map(entries.map((entry) => [entry.endpoint_id, rankOf(entry)])));
  const [search, setSearch] = useState("");
  const [expanded, setExpanded] = useState(false);
  const matching = entries
    .filter(({ endpoint_id, endpoint_url, endpoint_description }) =>
      [endpoint_id, endpoint_url, endpoint_description].join(" ").toLowerCase().includes(search.toLowerCase()),
    )
    .sort((a, b) => (ranks.get(a.endpoint_id) ?? 0) - (ranks.get(b.endpoint_id) ?? 0));
  return (
    <>
      {entries.length > FIRST_SHOWN && <SearchBox label="Search endpoints" value={search} onChange={setSearch} />}
      {matching.length === 0 ? (
        <p className="muted">No endpoint matches.</p>
      ) : (
        <ul className="routing" aria-label="Endpoints">
          {(expanded ? matching : matching.slice(0, FIRST_SHOWN)).map((entry) => (
            <RoutingItem
              key={entry.endpoint_id}
              event={event}
              entry={entry}
              endpoint={endpoints?.find(({ id }) => id === entry.endpoint_id)}
              delivery={deliveries.get(entry.endpoint_id)}
            />
          ))}
        </ul>
      )}
      {matching.length > FIRST_SHOWN && (
        <Button aria-expanded={expanded} onClick={() => setExpanded(!expanded)}>
          {expanded ? "Show fewer" : `Show all ${formatCount(matching.length)} endpoints`}
        </Button>
      )}
    </>
  );
}
