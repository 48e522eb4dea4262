import Type, { type Static } from "typebox";
import { EVENT_ID_PATTERN } from "../domain/names.js";
import { input, nullable, output, time } from "./common.js";
import { Delivery } from "./deliveries.js";
import { Endpoint, EndpointPatch } from "./endpoints.js";
import { EventInput } from "./events.js";
import { RequestView } from "./requests.js";

/** What an endpoint's rules can say of an event. docs/events.md explains each reason. */
const VERDICTS = [
  "matched",
  "other_environment",
  "not_subscribed",
  "type_not_accepted",
  "filtered",
  "test_event",
  "revoked",
] as const;

const detail = Type.String({ description: "The reason as a sentence. For `filtered`, it names the path that failed." });

export const RoutingEntry = output("RoutingEntry", "Whether an event went to one endpoint, and why.", {
  endpoint_id: Type.String(),
  endpoint_url: Type.String({ description: "Without its credentials." }),
  endpoint_description: nullable(Type.String()),
  endpoint_status: Endpoint.properties.status,
  delivery_id: nullable(Type.String(), "Null if the event has no delivery for this endpoint."),
  delivery_status: nullable(Delivery.properties.status),
  reason: Type.Enum([...VERDICTS, "added_later", "changed_since", "sent_later"], {
    description: "What happened when the event was published. A later release may add reasons.",
  }),
  detail,
  matches_now: Type.Boolean({ description: "Whether the endpoint would get the event if it were published now." }),
});
export type RoutingEntry = Static<typeof RoutingEntry>;

export const EventRouting = output("EventRouting", "Where an event went, and where it did not.", {
  data: Type.Array(RoutingEntry, { description: "One for each endpoint, oldest first." }),
  truncated: Type.Boolean({ description: "True if some revoked endpoints that did not get the event are left out." }),
});
export type EventRouting = Static<typeof EventRouting>;

export const PreviewInput = input("PreviewInput", "An endpoint and an event, each saved or not.", {
  endpoint_id: Type.Optional(Type.String({ maxLength: 128, description: "A saved endpoint." })),
  endpoint: Type.Optional(
    input(
      "PreviewEndpoint",
      "Unsaved changes to `endpoint_id`. Without that, the fields of a new endpoint, where `events` defaults to `*`.",
      EndpointPatch.properties,
    ),
  ),
  event_id: Type.Optional(Type.String({ pattern: EVENT_ID_PATTERN.source, description: "A stored event." })),
  event: Type.Optional(EventInput),
});
export type PreviewInput = Static<typeof PreviewInput>;

export const Preview = output("Preview", "What an endpoint would do with an event.", {
  matches: Type.Boolean(),
  reason: Type.Enum([...VERDICTS, "erased"]),
  detail,
  request: nullable(RequestView, "Null unless the event matches. Its signatures are always masked."),
});
export type Preview = Static<typeof Preview>;

const { events, filter, environment } = EndpointPatch.properties;

export const MatchCountInput = input("MatchCountInput", "An endpoint's unsaved rules. `events` defaults to `*`.", {
  events,
  filter,
  environment,
});
export type MatchCountInput = Static<typeof MatchCountInput>;

export const UnknownPath = output("UnknownPath", "A path of a filter that no recent event or catalog example has.", {
  path: Type.String(),
  suggestion: nullable(Type.String(), "A similar path that one of them has."),
});
export type UnknownPath = Static<typeof UnknownPath>;

export const MatchCount = output("MatchCount", "How many recent events an endpoint with these rules would get.", {
  examined: Type.Integer({ description: "The environment's recent events that were looked at." }),
  subscribed: Type.Integer({ description: "Those of them whose type is in `events`." }),
  matched: Type.Integer({ description: "Those of them that also pass the filter." }),
  since: nullable(time(), "When the oldest examined event was accepted."),
  unknown_paths: Type.Array(UnknownPath, {
    description: "At most 20. With no event or example of the subscribed types, only paths that start with `data.`.",
  }),
});
export type MatchCount = Static<typeof MatchCount>;
