import { useMutation } from "@tanstack/react-query";
import { Send } from "lucide-react";
import { type ReactNode, useRef } from "react";
import { Link } from "wouter";
import type { Delivery, Endpoint, EventDetail, RoutingEntry } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { errorMessage } from "../api/errors.js";
import { DeliveryBadge } from "../deliveries/outcome.js";
import { editRoute, type RuleField } from "../endpoints/edit-link.js";
import { delayReason } from "../endpoints/endpoint-text.js";
import { useMayWrite, useTenant } from "../shell/access.js";
import { SheetLink } from "../shell/sheet.js";
import { formatTime } from "../text/format.js";
import { Badge } from "../ui/badge.js";
import { Button } from "../ui/button.js";
import { Literal } from "../ui/literal.js";
import { Notice } from "../ui/notice.js";

type Reason = RoutingEntry["reason"];

/** The setting that keeps such events from the endpoint now, and the text of a link to it. */
const SETTINGS_AT_FAULT: Partial<Record<Reason, [field: RuleField, label: string]>> = {
  not_subscribed: ["events", "Change its events"],
  filtered: ["filter", "Change its filter"],
  other_environment: ["environment", "Check its environment"],
  changed_since: ["events", "Change its settings"],
};

/** The reasons that also rule out sending the event by hand. */
const FINAL_REASONS: readonly Reason[] = ["other_environment", "type_not_accepted"];

export interface RoutingItemProps {
  event: EventDetail;
  entry: RoutingEntry;
  /** Undefined until the endpoints have loaded. */
  endpoint: Endpoint | undefined;
  delivery: Delivery | undefined;
}

/** Why a pending delivery would still wait if it were sent now, or null. */
function holdOf({ event, endpoint, delivery }: RoutingItemProps): string | null {
  return delivery?.status === "pending" && !event.test && endpoint ? delayReason(endpoint) : null;
}

function canBeSent(props: RoutingItemProps): boolean {
  const { event, entry, delivery } = props;
  if (holdOf(props)) return false;
  if (event.test || event.erased_at || entry.endpoint_status === "revoked") return false;
  if (delivery?.status === "pending") return delivery.error !== null && entry.endpoint_status === "active";
  if (delivery) return delivery.status !== "delivered";
  return !entry.delivery_id && !FINAL_REASONS.includes(entry.reason);
}

/** The API's sentence, with the time that it gives in the browser's time zone. A filter's values stay as they are. */
function detailOf({ reason, detail }: RoutingEntry): string {
  if (reason === "filtered") return detail;
  return detail.replace(/ at (\d{4}-\d\d-\d\dT[\d:.]+Z)/, (_, time: string) => ` on ${formatTime(time, "second")}`);
}

/** Why the endpoint does not have the event. For one that has it, the reason why it was sent. */
function explanation(props: RoutingItemProps): string {
  const { entry, delivery } = props;
  if (!delivery || delivery.status === "delivered") return detailOf(entry);
  if (delivery.status === "cancelled") return "The delivery was cancelled while it was pending.";
  return [delivery.error?.message, holdOf(props)].filter(Boolean).join(" ") || "It is queued for its next attempt.";
}

export function RoutingItem(props: RoutingItemProps): ReactNode {
  const { event, entry, delivery } = props;
  const { endpoint_id, endpoint_url, delivery_id } = entry;
  const tenant = useTenant().id;
  const mayWrite = useMayWrite();
  const endpointLink = useRef<HTMLAnchorElement>(null);
  const send = useMutation({
    mutationFn: () => api.events.send(tenant, event.id, { endpoint_id }),
    // The button usually disappears, and the focus would be lost with it.
    onSuccess: () => endpointLink.current?.focus(),
  });
  const name = entry.endpoint_description?.trim() || endpoint_url;
  const editable = mayWrite && entry.endpoint_status !== "revoked" && !delivery_id && !entry.matches_now;
  const setting = editable ? SETTINGS_AT_FAULT[entry.reason] : undefined;
  return (
    <li className="stack tight">
      <div className="routing-title">
        <div>
          <Link ref={endpointLink} href={`/endpoints/${endpoint_id}`} className="row-link truncate">
            {name}
          </Link>
          {name !== endpoint_url && <span className="sub truncate">{endpoint_url}</span>}
        </div>
        <span role="status">
          {delivery ? <DeliveryBadge delivery={delivery} /> : !delivery_id && <Badge>Not sent</Badge>}
        </span>
      </div>
      <p>
        <Literal text={explanation(props)} />
      </p>
      {send.isSuccess && delivery?.status === "pending" && delivery.error && !holdOf(props) && (
        <Notice tone="info" alert>
          It was queued to be sent again. The error above is from its latest attempt.
        </Notice>
      )}
      {send.error && (
        <Notice tone="bad" alert>
          {errorMessage(send.error)}
        </Notice>
      )}
      <div className="row wrap routing-actions">
        {delivery_id && (
          <SheetLink sheet="delivery" id={delivery_id}>
            See the delivery
          </SheetLink>
        )}
        {setting && <Link href={editRoute(endpoint_id, setting[0])}>{setting[1]}</Link>}
        {mayWrite && holdOf(props) && <Link href={`/endpoints/${endpoint_id}`}>Catch up on its page</Link>}
        {mayWrite && canBeSent(props) && (
          <Button className="push" icon={Send} busy={send.isPending} onClick={() => send.mutate()}>
            Send it now
          </Button>
        )}
      </div>
    </li>
  );
}
