import type { Output } from "../output/results.js";
import { shortTime } from "../output/table.js";
import type { ReceivedRequest } from "./receiver.js";

/** Where the built-in profiles put an event's type. */
const TYPE_MEMBERS = ["type", "event", "event_type"];

function typeOf(event: unknown): string | undefined {
  const members = Object(event) as Record<string, unknown>;
  return TYPE_MEMBERS.map((name) => members[name]).find((value) => typeof value === "string");
}

function answerOf({ status, failedOnPurpose, forwarded }: ReceivedRequest): string {
  if (failedOnPurpose) return `answered ${status} on purpose`;
  if (forwarded?.error) return `answered ${status}: forwarding failed: ${forwarded.error}`;
  return `${forwarded ? "forwarded, " : ""}answered ${status}`;
}

/** Headers are shown only when asked for, since an endpoint's custom ones may hold credentials. */
export function printReceived(
  { terminal, json }: Output,
  received: ReceivedRequest,
  withHeaders: boolean,
): Promise<void> {
  const { result, status, forwarded } = received;
  const time = received.time.toISOString();
  const headers = withHeaders ? received.headers : undefined;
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
  const title = [shortTime(time), ...what, answerOf(received)].filter(Boolean).join("  ");
  // The body is indented, so that none of its lines can be mistaken for the command's own output.
  return terminal.print([title, ...details.map((line) => `  ${line}`)]);
}
