import Type, { type Static } from "typebox";
import { EVENT_ID_PATTERN } from "../domain/names.js";
import { eventTypeName, input, nullable, output, pageOf, paging, period, query, time } from "./common.js";
import { headerMap } from "./requests.js";

const STATUSES = ["pending", "delivered", "dead", "cancelled"] as const;
const END_REASONS = [
  "attempts_exhausted",
  "test_failed",
  "expired",
  "endpoint_revoked",
  "event_erased",
  "catch_up_cancelled",
] as const;

const outcome = {
  http_status: nullable(Type.Integer(), "Null if no response arrived."),
  duration_ms: nullable(Type.Integer()),
  error: nullable(
    output("AttemptError", "Why an attempt failed.", {
      code: Type.String({ description: "Stable across releases." }),
      message: Type.String({ description: "What went wrong, and what to check." }),
    }),
  ),
};

export const Delivery = output("Delivery", "One event for one endpoint, with the outcome of its latest attempt.", {
  id: Type.String(),
  endpoint_id: Type.String(),
  event_id: Type.String(),
  event_type: Type.String(),
  test: Type.Boolean(),
  status: Type.Enum(STATUSES),
  attempt_count: Type.Integer(),
  ...outcome,
  last_attempt_at: nullable(time()),
  next_attempt_at: nullable(
    time(),
    "When the next attempt is due. It can start later, such as while the endpoint is paused, disabled or rate-limited.",
  ),
  created_at: time(),
});
export type Delivery = Static<typeof Delivery>;

export const Attempt = output("Attempt", "One HTTP request, and how it ended.", {
  number: Type.Integer({ description: "The first attempt is number 1." }),
  attempted_at: time(),
  ...outcome,
  response_excerpt: nullable(Type.String(), "The start of the response body, at most 4 KiB."),
  response_headers: nullable(
    headerMap("By name in lower case: at most 50 headers and 4 KiB, with cookies and credentials redacted."),
    "Null unless the attempt failed with a response.",
  ),
});
export type Attempt = Static<typeof Attempt>;

export const DeliveryDetail = output("DeliveryDetail", "A delivery with its attempts.", {
  ...Delivery.properties,
  end_reason: nullable(
    output("EndReason", "Why a delivery is `dead` or `cancelled`.", {
      code: Type.Enum(END_REASONS),
      message: Type.String(),
    }),
    "Null if it is pending or delivered.",
  ),
  event_erased: Type.Boolean({
    description: "Whether the event's data has been erased. If so, it cannot be replayed.",
  }),
  attempts: Type.Array(Attempt, { description: "Oldest first; the latest 1,000 at most." }),
  upcoming_attempts: Type.Array(time(), {
    description: "When the remaining attempts are due if each fails, before jitter.",
  }),
});
export type DeliveryDetail = Static<typeof DeliveryDetail>;

export const DeliveryPage = pageOf("DeliveryPage", Delivery);

export const DeliveryQuery = query({
  ...paging,
  ...period,
  status: Type.Optional(Type.Enum(STATUSES)),
  event_type: Type.Optional(eventTypeName("Only deliveries of this event type.")),
  event_id: Type.Optional(
    Type.String({ pattern: EVENT_ID_PATTERN.source, description: "Only deliveries of this event." }),
  ),
});
export type DeliveryQuery = Static<typeof DeliveryQuery>;

const timeOrSeconds = [Type.String(), Type.Number()] as const;

export const ReplayInput = input("ReplayInput", "Which of an endpoint's deliveries to send again.", {
  since: Type.Optional(
    Type.Union([...timeOrSeconds], { description: "Created at or after this time. Default: no limit." }),
  ),
  until: Type.Optional(Type.Union([...timeOrSeconds], { description: "Created before this time. Default: now." })),
  status: Type.Optional(Type.Enum(["dead", "delivered"], { description: "Default: `dead`." })),
});
export type ReplayInput = Static<typeof ReplayInput>;

export const Replayed = output("Replayed", "The result of a replay.", {
  count: Type.Integer({ description: "Deliveries that will be sent again." }),
});

export const TestInput = input("TestInput", "What to send as a test.", {
  event_type: Type.Optional(eventTypeName("Sends this catalog type's example. Default: the profile's own test event.")),
});
export type TestInput = Static<typeof TestInput>;

export const TestResult = output("TestResult", "The outcome of a test, which is attempted once.", {
  event_id: Type.String(),
  event_type: Type.String(),
  delivery_id: Type.String(),
  status: Type.Enum(["delivered", "dead"]),
  ...outcome,
  warning: Type.Optional(Type.String({ description: "Present if the endpoint has a filter, which a test ignores." })),
});
export type TestResult = Static<typeof TestResult>;
