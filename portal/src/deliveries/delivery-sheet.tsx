import { useMutation } from "@tanstack/react-query";
import { RotateCcw } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import type { DeliveryDetail } from "../../../src/schemas/deliveries.js";
import type { Endpoint } from "../../../src/schemas/endpoints.js";
import { endpointPath, REFRESH_MS, useGet } from "../api/queries.js";
import { path, request } from "../api/request.js";
import { nameOf } from "../endpoints/standing.js";
import { useMayWrite, useTenant } from "../shell/access.js";
import { Badge } from "../ui/badge.js";
import { Button } from "../ui/button.js";
import { Facts } from "../ui/card.js";
import { Id } from "../ui/copy.js";
import { Dialog } from "../ui/dialog.js";
import { Notice } from "../ui/notice.js";
import { Loaded } from "../ui/states.js";
import { Time } from "../ui/time.js";
import { Attempts, ComingAttempts } from "./attempts.js";
import { DeliveryBadge } from "./outcome.js";
import { Payload } from "./payload.js";

function heldText({ status, health }: Endpoint): string | null {
  if (status === "paused" || status === "disabled")
    return `It waits while the endpoint is ${status}, and spends no attempts.`;
  return health.next_probe_at || health.retry_after
    ? "It may wait longer: the endpoint is being given time to recover."
    : null;
}

function Details({ delivery, target }: { delivery: DeliveryDetail; target: string }): ReactNode {
  const endpoint = useGet<Endpoint>(endpointPath({ tenant: useTenant().id, id: delivery.endpoint_id })).data;
  const replay = useMutation({ mutationFn: () => request("POST", `${target}/replay`) });
  const mayReplay = useMayWrite() && endpoint && endpoint.status !== "revoked";
  const held = delivery.status === "pending" && endpoint && heldText(endpoint);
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
            {replay.error.message}
          </Notice>
        )}
        {held && <Notice tone="info">{held}</Notice>}
        <Facts
          facts={{
            Endpoint: (
              <Link href={`/endpoints/${delivery.endpoint_id}`}>
                {endpoint ? nameOf(endpoint) : delivery.endpoint_id}
              </Link>
            ),
            "Event id": <Id value={delivery.event_id} what="event id" />,
            "Delivery id": <Id value={delivery.id} what="delivery id" />,
            Created: <Time at={delivery.created_at} />,
          }}
        />
      </div>
      <Payload eventId={delivery.event_id} narrowed={Boolean(endpoint?.select)} />
      <Attempts delivery={delivery} />
      <ComingAttempts delivery={delivery} />
    </>
  );
}

export function DeliverySheet({ id, onClose }: { id: string; onClose(): void }): ReactNode {
  const target = path`/tenants/${useTenant().id}/deliveries/${id}`;
  const query = useGet<DeliveryDetail>(target, {}, REFRESH_MS.live);
  return (
    <Dialog title={query.data?.event_type ?? "Delivery"} shape="sheet" onClose={onClose}>
      <div className="dialog-body sections">
        <Loaded query={query}>{(delivery) => <Details delivery={delivery} target={target} />}</Loaded>
      </div>
    </Dialog>
  );
}
