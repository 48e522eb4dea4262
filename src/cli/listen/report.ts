import type { Output } from "../output/results.js";
import { shortTime } from "../output/table.js";
import type { Arrival } from "./receiver.js";

/** Where the built-in profiles put an event's type. */
const TYPE_MEMBERS = ["type", "event", "event_type"];

function typeOf(event: unknown): string | undefined {
  const members = Object(event) as Record<string, unknown>;
  return TYPE_MEMBERS.map((name) => members[name]).find((value) => typeof value === "string");
}

function answerOf({ status, failedOnPurpose, forwarded }: Arrival): string {
  if (failedOnPurpose) return `answered ${status} on purpose`;
  if (forwarded?.error) return `answered ${status}: forwarding failed: ${forwarded.error}`;
  return `${forwarded ? "forwarded, " : ""}answered ${status}`;
}

/** Headers are shown only when asked for, since an endpoint's custom ones may hold credentials. */
export function printArrival({ terminal, json }: Output, arrival: Arrival, withHeaders: boolean): Promise<void> {
  const { result, status, forwarded } = arrival;
  const time = arrival.time.toISOString();
  const headers = withHeaders ? arrival.headers : undefined;
  if (json) {
    const outcome = result.ok
      ? { id: result.id ?? null, type: typeOf(result.event) ?? null, body: result.body }
      : { reason: result.reason, message: result.message };
    const forward_error = forwarded?.error ?? undefined;
    return terminal.printJson(
      JSON.stringify({ time, verified: result.ok, status, ...outcome, forward_error, headers }),
    );
  }
  const what = result.ok ? ["verified", typeOf(result.event), result.id] : ["REJECTED", result.reason];
  const details = [
    ...Object.entries(headers ?? {}).map(([name, value]) => `${name}: ${value}`),
    ...(result.ok ? result.body.split(/\r?\n/) : [result.message]),
  ];
  const title = [shortTime(time), ...what, answerOf(arrival)].filter(Boolean).join("  ");
  // Indented, so that no body can pass for a line of ours.
  return terminal.print([title, ...details.map((line) => `  ${line}`)]);
}
