import { type RawJson, writeJson } from "../sdk/client/raw-json.js";

/** The default event map, which allows any type with any data. */
export type AnyEvents = Record<string, unknown>;

/** An event to publish. `Events` maps each event type to its data, such as `{ "order.paid": { id: number } }`. */
export type EventOf<Events> = {
  [Type in keyof Events & string]: {
    type: Type;
    data: Events[Type] | RawJson;
    /**
     * Unique within the tenant: publishing the same event again under the same id stores it only once. By default, the
     * tenant's profile generates an id.
     */
    id?: string;
    environment?: string;
    attributes?: Record<string, unknown> | RawJson;
  };
}[keyof Events & string];

/**
 * Serialises an event's `data` and `attributes`. Throws a TypeError for a value that JSON cannot represent, and for an
 * unknown field, which would otherwise be dropped silently. `alsoKnown` lists further fields to allow.
 */
export function eventTexts(
  event: EventOf<AnyEvents>,
  alsoKnown: string[] = [],
): { data: string; attributes: string | null } {
  const known = ["type", "data", "id", "environment", "attributes", ...alsoKnown];
  const unknown = Object.keys(event).find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw new TypeError(`"${unknown}" is not a field here. An event takes ${known.join(", ")}.`);
  const { data, attributes = null } = event;
  if (data === undefined) throw new TypeError("An event needs data. For none, give null or {}.");
  return { data: writeJson(data), attributes: attributes === null ? null : writeJson(attributes) };
}
