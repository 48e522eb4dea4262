import type { ReactNode } from "react";
import { Link } from "wouter";
import type { EventDetail } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { REFRESH_MS, useApiQuery } from "../api/queries.js";
import { useTenant } from "../shell/access.js";
import { formatCount, pluralize } from "../text/format.js";
import { Loaded } from "../ui/states.js";
import { RoutingList } from "./routing-list.js";

/** For each of the tenant's endpoints: whether the event went there, and if not why. */
export function EventRouting({ event }: { event: EventDetail }): ReactNode {
  const tenant = useTenant().id;
  const routing = useApiQuery(["routing", tenant, event.id], (options) =>
    api.events.routing(tenant, event.id, options),
  );
  // Only the deliveries are polled, while one is pending. The event and its routing would each read the payload again.
  const polled = useApiQuery(
    ["event-deliveries", tenant, event.id],
    (options) => api.deliveries.list(tenant, { event_id: event.id, limit: 200 }, options).toArray(),
    { refreshMs: (all) => (all.some(({ status }) => status === "pending") ? REFRESH_MS.fast : undefined) },
  );
  const deliveries = new Map((polled.data ?? event.deliveries).map((delivery) => [delivery.endpoint_id, delivery]));
  const delivered = [...deliveries.values()].filter(({ status }) => status === "delivered").length;
  const total = routing.data?.data.length ?? 0;
  return (
    <section className="stack tight">
      <div className="row wrap spread">
        <h3>Where it went</h3>
        {total > 1 && (
          <span className="muted">
            Delivered to {formatCount(delivered)} of {pluralize(total, "endpoint")}
          </span>
        )}
      </div>
      <Loaded query={routing}>
        {({ data, truncated }) =>
          data.length === 0 ? (
            <p className="muted">
              Nowhere, since there is no endpoint. Add one under <Link href="/endpoints">Endpoints</Link>, and you can
              then send it this event.
            </p>
          ) : (
            <>
              <RoutingList event={event} entries={data} deliveries={deliveries} />
              {truncated && <p className="muted small">Some revoked endpoints that did not get it are left out.</p>}
            </>
          )
        }
      </Loaded>
    </section>
  );
}
