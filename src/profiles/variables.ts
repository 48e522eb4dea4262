import type { WebhookEvent } from "../domain/event.js";
import type { Variable } from "./template.js";

export interface EventScope {
  event: WebhookEvent;
  select?: readonly string[] | null;
}

let lastSecond = Number.NaN;
let lastText = "";

/**
 * RFC 3339 without the fraction and the zone. The last result is cached, because formatting a date is slow and
 * consecutive events usually fall in the same second.
 */
function upToSeconds(time: number): string {
  const second = Math.floor(time / 1000);
  if (second !== lastSecond) {
    lastText = new Date(second * 1000).toISOString().slice(0, -5);
    lastSecond = second;
  }
  return lastText;
}

export function wholeSeconds(time: number): string {
  return `${upToSeconds(time)}Z`;
}

function withMilliseconds(time: number): string {
  const rest = Math.floor(time) - Math.floor(time / 1000) * 1000;
  return `${upToSeconds(time)}.${String(rest).padStart(3, "0")}Z`;
}

/** A variable whose value is a number or a boolean, and so has no quotes in JSON. */
export function literal<C>(read: (context: C) => number | boolean): Variable<C> {
  const text = (context: C): string => String(read(context));
  return { text, json: text };
}

function lastDot(type: string): number {
  const dot = type.lastIndexOf(".");
  return dot < 0 ? type.length : dot;
}

/** The event's variables, which both envelopes and headers may use. */
export const EVENT_VARIABLES: Record<string, Variable<EventScope>> = {
  id: { text: ({ event }) => event.id },
  type: { text: ({ event }) => event.type },
  "type.resource": { text: ({ event }) => event.type.slice(0, lastDot(event.type)) },
  "type.action": { text: ({ event }) => event.type.slice(lastDot(event.type) + 1) },
  environment: { text: ({ event }) => event.environment },
  occurred_at: { text: ({ event }) => withMilliseconds(event.occurredAt) },
  "occurred_at.seconds": { text: ({ event }) => wholeSeconds(event.occurredAt) },
  "occurred_at.unix": literal(({ event }) => Math.floor(event.occurredAt / 1000)),
  "occurred_at.unix_ms": literal(({ event }) => Math.floor(event.occurredAt)),
  test: literal(({ event }) => event.test),
};
