import type { WebhookEvent } from "../../domain/event.js";
import { explainFilters } from "../../domain/filter-explain.js";
import type { Filter } from "../../domain/filter-match.js";
import { ITEM_COST, type Steps, spend } from "../../domain/steps.js";
import { storedFilter } from "../../ingest/compiled-filters.js";
import { type Mismatch, mismatchOf } from "../../ingest/route.js";
import type { Profile } from "../../profiles/profile.js";
import type { Preview } from "../../schemas/routing.js";
import type { EndpointRow } from "../endpoints/rows.js";

// What an endpoint's present rules say of an event. The router's own functions decide, and this file words the answer.

export type Verdict = Pick<Preview, "reason" | "detail">;

export interface JudgedEvent extends Pick<WebhookEvent, "type" | "environment" | "data" | "test"> {
  erased: boolean;
}

/** A verdict, or the filter that is still to decide. */
export type Undecided = Verdict | Filter;

const MAX_QUOTED_SUBSCRIPTIONS = 5;

const MATCHED: Verdict = { reason: "matched", detail: "The endpoint subscribes to this type of event." };
const PASSED: Verdict = {
  reason: "matched",
  detail: "The endpoint subscribes to this type of event, and its filter matches.",
};
const TEST_EVENT: Verdict = {
  reason: "test_event",
  detail: "This is a test event, which goes only to the endpoint that was tested.",
};
const ERASED: Verdict = {
  reason: "erased",
  detail: "The event's data has been erased, so it can no longer be sent or compared with a filter.",
};

function listSubscriptions(events: string[]): string {
  const others = events.length - MAX_QUOTED_SUBSCRIPTIONS;
  return events.slice(0, MAX_QUOTED_SUBSCRIPTIONS).join(", ") + (others > 0 ? ` and ${others} more` : "");
}

function describeMismatch(mismatch: Mismatch, rules: Parameters<typeof mismatchOf>[0], event: JudgedEvent): string {
  switch (mismatch) {
    case "other_environment":
      return `The event is of the environment ${event.environment}, and the endpoint is of ${rules.environment}.`;
    case "not_subscribed":
      return `The endpoint does not subscribe to ${event.type}. It subscribes to ${listSubscriptions(rules.events)}.`;
    case "type_not_accepted":
      return `The endpoint's profile, ${rules.profile?.name}, cannot carry events of the type ${event.type}.`;
  }
}

/** Applies every rule of an endpoint but its filter. The filter is compiled only if the verdict depends on it. */
export function* applyRules(
  endpoint: Pick<EndpointRow, "environment" | "events" | "filter">,
  profile: Profile | undefined,
  event: JudgedEvent,
): Steps<Undecided> {
  if (event.test) return TEST_EVENT;
  const rules = { environment: endpoint.environment, events: JSON.parse(endpoint.events), profile };
  if (spend(4 * ITEM_COST + 2 * endpoint.events.length)) yield;
  const mismatch = mismatchOf(rules, event);
  if (mismatch) return { reason: mismatch, detail: describeMismatch(mismatch, rules, event) };
  if (event.erased) return ERASED;
  return endpoint.filter === null ? MATCHED : yield* storedFilter(endpoint.filter);
}

/** Applies the filters that `applyRules` left, in one walk over the data. Returns a verdict for each item, in order. */
export function* applyFilters(items: readonly Undecided[], { data }: JudgedEvent): Steps<Verdict[]> {
  const filters = items.filter((item) => "condition" in item);
  const explanations = filters.length > 0 ? yield* explainFilters(data, filters) : undefined;
  return items.map((item) => {
    if ("reason" in item) return item;
    const detail = explanations?.get(item);
    return detail === undefined ? PASSED : { reason: "filtered", detail };
  });
}
