import { type RawJson, writeJson } from "../sdk/client/raw-json.js";

/** The event map that allows any type with any data. */
export type AnyEvents = Record<string, unknown>;

/** An event of a map from types to their data, such as `{ "order.paid": { id: number } }`. */
export type EventOf<Events> = {
  [Type in keyof Events & string]: {
    type: Type;
    data: Events[Type] | RawJson;
    /** Unique in the tenant: the same event under the same id is stored once. Default: minted by its profile. */
    id?: string;
    environment?: string;
    attributes?: Record<string, unknown> | RawJson;
  };
}[keyof Events & string];

/** An event's JSON fields as text. Throws a TypeError for what JSON cannot hold, and for a field that would be lost. */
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
