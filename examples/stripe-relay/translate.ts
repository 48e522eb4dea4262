import type { EventOf } from "hookwright";

/** The fields that the relay reads. Times are Unix seconds. */
export interface StripeEvent {
  id: string;
  type: string;
  created: number;
  data: {
    object: {
      id: string;
      customer: string;
      status: string;
      cancel_at_period_end: boolean;
      canceled_at: number | null;
      trial_end: number | null;
      /** Newer versions of Stripe's API keep this on each item instead. */
      current_period_end?: number;
      items?: { data: { current_period_end?: number }[] };
    };
  };
}

type Time = string | null;
type Subscription<Fields> = { subscription: { id: string; status: string; current_period_end: Time } & Fields };

export interface Events {
  "subscription.updated": Subscription<{ trial_end: Time }>;
  "subscription.cancelled": Subscription<{ canceled_at: Time; cancel_at_period_end: boolean }>;
  "subscription.trial_will_end": Subscription<{ trial_end: Time }>;
}

const TYPES = new Map<string, keyof Events>([
  ["customer.subscription.created", "subscription.updated"],
  ["customer.subscription.updated", "subscription.updated"],
  ["customer.subscription.deleted", "subscription.cancelled"],
  ["customer.subscription.trial_will_end", "subscription.trial_will_end"],
]);

function time(seconds: number | null | undefined): Time {
  return typeof seconds === "number" ? new Date(seconds * 1000).toISOString().replace(".000", "") : null;
}

/** What a customer may see of an event, under its original id. Undefined for a type that is not passed on. */
export function translate(event: StripeEvent): EventOf<Events> | undefined {
  const type = TYPES.get(event.type);
  if (!type) return undefined;
  const { id, status, current_period_end, items, trial_end, canceled_at, cancel_at_period_end } = event.data.object;
  const common = { id, status, current_period_end: time(current_period_end ?? items?.data[0]?.current_period_end) };
  if (type === "subscription.cancelled") {
    return {
      id: event.id,
      type,
      data: { subscription: { ...common, canceled_at: time(canceled_at), cancel_at_period_end } },
    };
  }
  return { id: event.id, type, data: { subscription: { ...common, trial_end: time(trial_end) } } };
}
