import Type, { type Static } from "typebox";
import { EVENT_ID_PATTERN } from "../domain/names.js";
import {
  eventTypeName,
  exactObject,
  exactValue,
  identifier,
  input,
  nullable,
  output,
  ProblemDetails,
  pageOf,
  paging,
  period,
  query,
  time,
} from "./common.js";
import { Delivery } from "./deliveries.js";

const data = exactValue("Any JSON value. It is stored byte for byte.");
const attributes = exactObject("Details beside `data`, for profiles whose body or headers have a place for them.");

export const EventInput = input("EventInput", "Something that happened.", {
  type: eventTypeName("Such as `order.paid`."),
  data,
  id: Type.Optional(
    Type.String({
      pattern: EVENT_ID_PATTERN.source,
      description: "Unique in the tenant. Default: generated in the format of the tenant's profile.",
    }),
  ),
  occurred_at: Type.Optional(
    Type.Union([Type.String(), Type.Number()], { description: "RFC 3339 or Unix seconds. Default: now." }),
  ),
  environment: Type.Optional(identifier("Default: `default`.")),
  attributes: Type.Optional(attributes),
});

export const BatchEventInput = input("BatchEventInput", "An event, with its tenant.", {
  tenant: Type.String(),
  ...EventInput.properties,
  idempotency_key: Type.Optional(
    Type.String({ description: "Does for this event what the `Idempotency-Key` header does." }),
  ),
});

export const BatchInput = input("BatchInput", "Several events. Each is accepted or refused separately.", {
  events: Type.Array(BatchEventInput),
});

export const Published = output("Published", "An event that is stored and synced to disk.", {
  id: Type.String(),
  deliveries: Type.Integer({ description: "How many endpoints will receive the event." }),
  duplicate: Type.Boolean({ description: "True if the event was already stored. It is not sent again." }),
});

export const BatchResults = output("BatchResults", "A result for each event, in order.", {
  results: Type.Array(
    Type.Union([Published, output("Refused", "An event that was not stored.", { error: ProblemDetails })]),
  ),
});

export const EventSummary = output("EventSummary", "An event, without its data.", {
  id: Type.String(),
  type: Type.String(),
  environment: Type.String(),
  test: Type.Boolean(),
  delivery_count: Type.Integer(),
  occurred_at: time(),
  created_at: time("When it was accepted."),
  erased_at: nullable(time(), "When its data was erased."),
});
export type EventSummary = Static<typeof EventSummary>;

export const EventDetail = output("EventDetail", "An event with its data and deliveries.", {
  ...EventSummary.properties,
  attributes,
  data,
  deliveries: Type.Array(Delivery),
});
export type EventDetail = Static<typeof EventDetail>;

export const EventPage = output("EventPage", "One page, newest first.", {
  ...pageOf("EventPage", EventSummary).properties,
  searched_to: Type.Optional(
    nullable(time(), "Only with `search`: how far back the search has got. Null once it has reached the end."),
  ),
});
export type EventPage = Static<typeof EventPage>;

export const EventQuery = query({
  ...paging,
  ...period,
  type: Type.Optional(eventTypeName("Only events of this type.")),
  environment: Type.Optional(identifier("Only events of this environment.")),
  search: Type.Optional(
    Type.String({
      maxLength: 255,
      description:
        "Only events whose id or data holds this text, ignoring the case of ASCII letters. An event whose whole id is the text is on the first page.",
    }),
  ),
});
export type EventQuery = Static<typeof EventQuery>;

const schema = exactObject("A JSON Schema for the event's `data`.");
const example = exactValue("An example of `data`, which a test can send.");

export const EventTypeInput = input("EventTypeInput", "A field that is left out keeps its value. Null clears it.", {
  description: Type.Optional(nullable(Type.String({ maxLength: 10_000 }))),
  schema: Type.Optional(schema),
  example: Type.Optional(example),
  enforce: Type.Optional(Type.Boolean({ description: "Refuses events whose data fails the schema." })),
});
export type EventTypeInput = Static<typeof EventTypeInput>;

export const EventType = output("EventType", "An entry of the catalog.", {
  name: Type.String(),
  description: nullable(Type.String()),
  schema,
  example,
  enforce: Type.Boolean(),
  created_at: time(),
  updated_at: time(),
});
export type EventType = Static<typeof EventType>;

export const EventTypeCheck = output("EventTypeCheck", "What putting an event type would do.", {
  outcome: Type.Enum(["created", "updated", "unchanged"]),
});
export type EventTypeCheck = Static<typeof EventTypeCheck>;

export const EventTypePage = pageOf("EventTypePage", EventType);
