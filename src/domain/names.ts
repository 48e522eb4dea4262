/** The tenant that receives Hookwright's own events. No other id can start with an underscore. */
export const SYSTEM_TENANT = "_system";
export const DEFAULT_ENVIRONMENT = "default";

/** Tenant ids and environments. */
export const NAME_PATTERN = /^[A-Za-z0-9][A-Za-z0-9_.:-]{0,127}$/;
export const NAME_RULE = "must be 1 to 128 of A-Z a-z 0-9 _ - . : and start with a letter or digit";

/** An event type may be named after a table, so it takes the letters of any script, and a leading underscore. */
export const EVENT_TYPE_PATTERN = /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.:-]{0,127}$/u;
export const EVENT_TYPE_RULE = "must be 1 to 128 letters, digits or _ - . : and start with a letter, a digit or _";

export const EVENT_ID_PATTERN = /^[A-Za-z0-9_.:-]{1,255}$/;
export const EVENT_ID_RULE = "must be 1 to 255 of A-Z a-z 0-9 _ - . :";

export const ENDPOINT_ID_PATTERN = /^[A-Za-z0-9_-]{1,128}$/;
export const ENDPOINT_ID_RULE = "must be 1 to 128 of A-Z a-z 0-9 _ -";

/** A type, `*`, or a prefix such as `order.*`. */
export const SUBSCRIPTION_PATTERN =
  /^(\*|[\p{L}\p{N}_]([\p{L}\p{M}\p{N}_.:-]{0,127}|[\p{L}\p{M}\p{N}_.:-]{0,126}[.:]\*))$/u;
export const SUBSCRIPTION_RULE = "must be an event type, *, or a prefix such as order.*";

/** Whether an endpoint's `events` list covers the type. `order.*` covers `order.paid` and `order.item.added`. */
export function subscribes(subscriptions: readonly string[], type: string): boolean {
  return subscriptions.some((each) => (each.endsWith("*") ? type.startsWith(each.slice(0, -1)) : each === type));
}
