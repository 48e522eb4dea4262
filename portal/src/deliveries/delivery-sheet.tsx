import { useMutation } from "@tanstack/react-query";
import { RotateCcw } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import type { DeliveryDetail, Endpoint, EndReason } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { errorMessage } from "../api/errors.js";
import { REFRESH_MS, useApiQuery, useEndpoint } from "../api/queries.js";
import { useEndpointStats } from "../chart/periods.js";
import { delayReason, endpointName } from "../endpoints/endpoint-text.js";
import { FailedDeliveryLink } from "../endpoints/failed-delivery-link.js";
import { useMayWrite, useTenant } from "../shell/access.js";
import { CopyLinkButton } from "../shell/share.js";
import { Badge } from "../ui/badge.js";
import { Button } from "../ui/button.js";
import { Facts } from "../ui/card.js";
import { Id } from "../ui/copy.js";
import { Dialog } from "../ui/dialog.js";
import { Notice } from "../ui/notice.js";
import { Loaded } from "../ui/states.js";
import { Time } from "../ui/time.js";
import { Attempts, UpcomingAttempts } from "./attempts.js";
import { DeliveryBadge, useZeroSignatureVerdict } from "./outcome.js";
import { Payload } from "./payload.js";

function isOverdue({ next_attempt_at }: DeliveryDetail): boolean {
  return next_attempt_at !== null && Date.parse(next_attempt_at) <= Date.now();
}

function Ending({ reason }: { reason: EndReason | null }): ReactNode {
  if (!reason) return null;
  if (reason.code !== "expired") return <Notice tone="neutral">{reason.message}</Notice>;
  return (
    <Notice tone="warn" title="It expired while it waited">
      {reason.message}
    </Notice>
  );
}

/** For a delivery that has no attempt to show, since others failed before it. */
function EarlierFailure({ endpoint }: { endpoint: Endpoint }): ReactNode {
  return <FailedDeliveryLink stats={useEndpointStats(endpoint, "day", REFRESH_MS.slow).data} />;
}

function Details({ delivery }: { delivery: DeliveryDetail }): ReactNode {
  const tenant = useTenant().id;
  const endpoint = useEndpoint(tenant, delivery.endpoint_id).data;
  const replay = useMutation({ mutationFn: () => api.deliveries.replay(tenant, delivery.id) });
  const mayReplay = useMayWrite() && endpoint && endpoint.status !== "revoked" && !delivery.event_erased;
  const verdict = useZeroSignatureVerdict(delivery);
  const held = delivery.status === "pending" && !delivery.test && endpoint && delayReason(endpoint);
  return (
    <>
      <div className="stack">
        <div className="row wrap">
          <DeliveryBadge delivery={delivery} />
          {delivery.test && <Badge>Test</Badge>}
          {mayReplay && (
            <Button className="push" icon={RotateCcw} busy={replay.isPending} onClick={() => replay.mutate()}>
              Replay
            </Button>
          )}
        </div>
        {replay.isSuccess && (
          <Notice tone="info" alert>
            Replay queued, under the same event id.
          </Notice>
        )}
        {replay.error && (
          <Notice tone="bad" alert>
            {errorMessage(replay.error)}
          </Notice>
        )}
        {held && (
          <Notice tone="info">
            {held} {delivery.attempt_count === 0 && <EarlierFailure endpoint={endpoint} />}
          </Notice>
        )}
        {verdict ? <Notice tone={verdict.tone}>{verdict.text}</Notice> : <Ending reason={delivery.end_reason} />}
        <Facts
          facts={{
            Endpoint: (
              <Link href={`/endpoints/${delivery.endpoint_id}`} className="clamped">
                {endpoint ? endpointName(endpoint) : delivery.endpoint_id}
              </Link>
            ),
            Event: <Link href={`/events?event=${encodeURIComponent(delivery.event_id)}`}>See where it went</Link>,
            "Event id": <Id value={delivery.event_id} what="event id" />,
            "Delivery id": <Id value={delivery.id} what="delivery id" />,
            Created: <Time at={delivery.created_at} />,
          }}
        />
      </div>
      <Attempts delivery={delivery} />
      {/* The schedule starts only once the endpoint lets the next attempt through, so its times would be wrong. */}
      {!(held && isOverdue(delivery)) && <UpcomingAttempts delivery={delivery} />}
      {delivery.event_erased ? (
        <section className="muted">The event's data has been erased, so it cannot be shown or sent again.</section>
      ) : (
        <Payload eventId={delivery.event_id} hasFieldSelection={Boolean(endpoint?.select)} />
      )}
    </>
  );
}

export function DeliverySheet({ id, onClose }: { id: string; onClose(): void }): ReactNode {
  const tenant = useTenant().id;
  const query = useApiQuery(["delivery", tenant, id], (options) => api.deliveries.get(tenant, id, options), {
    refreshMs: REFRESH_MS.fast,
  });
  return (
    <Dialog
      title={query.data?.event_type ?? "Delivery"}
      shape="sheet"
      tools={<CopyLinkButton route={`/deliveries?delivery=${id}`} />}
      onClose={onClose}
    >
      <div className="dialog-body sections">
        <Loaded query={query}>{(delivery) => <Details delivery={delivery} />}</Loaded>
      </div>
    </Dialog>
  );
}
