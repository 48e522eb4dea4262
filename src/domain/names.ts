/** The tenant that receives Hookwright's own events. No other id can start with an underscore. */
export const SYSTEM_TENANT = "_system";
export const DEFAULT_ENVIRONMENT = "default";

/** Tenant ids, environments and event types. */
export const NAME_PATTERN = /^[A-Za-z0-9][A-Za-z0-9_.:-]{0,127}$/;
export const NAME_RULE = "must be 1 to 128 of A-Z a-z 0-9 _ - . : and start with a letter or digit";

export const EVENT_ID_PATTERN = /^[A-Za-z0-9_.:-]{1,255}$/;
export const EVENT_ID_RULE = "must be 1 to 255 of A-Z a-z 0-9 _ - . :";

export const ENDPOINT_ID_PATTERN = /^[A-Za-z0-9_-]{1,128}$/;
export const ENDPOINT_ID_RULE = "must be 1 to 128 of A-Z a-z 0-9 _ -";

/** A type, `*`, or a prefix such as `order.*`. */
export const SUBSCRIPTION_PATTERN = /^(\*|[A-Za-z0-9][A-Za-z0-9_.:-]{0,127}|[A-Za-z0-9][A-Za-z0-9_.:-]{0,126}[.:]\*)$/;
export const SUBSCRIPTION_RULE = "must be an event type, *, or a prefix such as order.*";

/** Whether an endpoint's `events` list covers the type. `order.*` covers `order.paid` and `order.item.added`. */
export function subscribes(subscriptions: readonly string[], type: string): boolean {
  return subscriptions.some((each) => (each.endsWith("*") ? type.startsWith(each.slice(0, -1)) : each === type));
}
