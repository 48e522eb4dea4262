import { EXPIRED } from "../../domain/outcome.js";
import type { DeliveryDetail } from "../../schemas/deliveries.js";
import type { Row } from "../../store/tables.js";

type EndReason = NonNullable<DeliveryDetail["end_reason"]>;
type Ending = Pick<Row<"deliveries">, "settled_at" | "failure" | "expired" | "test" | "added_at"> &
  Pick<Row<"events">, "erased_at">;
type EndpointStatus = Pick<Row<"endpoints">, "status" | "status_at">;

const MESSAGES: Record<EndReason["code"], string> = {
  attempts_exhausted: "Its last attempt failed, and the endpoint's retry schedule allowed no other.",
  test_failed: "A test is attempted only once, and this one was not accepted.",
  expired: EXPIRED.message,
  endpoint_revoked: "The endpoint was revoked while the delivery was pending.",
  event_erased: "The event's data was erased while the delivery was pending.",
  catch_up_cancelled: "The catch-up that had queued the delivery was cancelled.",
};

/** The cause is not stored. Revoking and erasing each cancel all that is pending, so it is whichever came first. */
function whyCancelled(row: Ending, settledAt: number, endpoint: EndpointStatus): EndReason["code"] {
  const revokedAt = endpoint.status === "revoked" ? endpoint.status_at : Infinity;
  const erasedAt = row.erased_at ?? Infinity;
  if (row.added_at !== null && settledAt < Math.min(revokedAt, erasedAt)) return "catch_up_cancelled";
  return erasedAt < revokedAt ? "event_erased" : "endpoint_revoked";
}

function whyDead({ expired, test }: Ending): EndReason["code"] {
  if (expired === 1) return "expired";
  return test === 1 ? "test_failed" : "attempts_exhausted";
}

/** Why a delivery ended without arriving. Null if it is pending or delivered. */
export function endReason(row: Ending, endpoint: EndpointStatus): EndReason | null {
  if (row.settled_at === null || row.failure === null) return null;
  const code = row.failure === "cancelled" ? whyCancelled(row, row.settled_at, endpoint) : whyDead(row);
  return { code, message: MESSAGES[code] };
}
