import type { DisableRule } from "../../domain/health.js";
import type { Notice } from "../../domain/notice.js";
import { printable } from "../../domain/printable.js";
import { DAY_MS, formatTime } from "../../domain/time.js";
import { withoutQuery } from "./system-event.js";

const CAUSES: Record<DisableRule, string> = {
  gone: "It answered 410 Gone, which asks a sender to stop.",
  consecutive_failures: "Too many attempts in a row failed.",
  failing_for_seconds: "Every attempt has failed for too long.",
  failure_rate: "Too large a share of recent attempts failed.",
};

export interface Sender {
  /** The operator's name, as the portal shows it. */
  name: string;
  publicUrl: string;
  retentionDays: number;
}

function describeWait(holdSeconds: number | undefined, retentionDays: number): string {
  if (holdSeconds === undefined || holdSeconds * 1000 >= retentionDays * DAY_MS) {
    return `New events wait for this endpoint for up to ${retentionDays} days, and are sent when you re-enable it.`;
  }
  const replay = "are logged as dead, and are sent only if you replay them.";
  if (holdSeconds === 0) return `New events do not wait for this endpoint. They ${replay}`;
  return `New events wait for this endpoint for up to ${holdSeconds} seconds. After that they ${replay}`;
}

/**
 * The plain-text mail that tells an owner of a disabled endpoint. It holds no credential: no portal token or URL query.
 */
export function disabledMail(
  notice: Notice & { type: "endpoint.disabled" },
  sender: Sender,
): { subject: string; body: string } {
  const { host } = new URL(notice.url);
  const lines = [
    `${sender.name} has stopped sending webhooks to one of your endpoints.`,
    "",
    `Endpoint:    ${withoutQuery(notice.url)} (${notice.endpointId})`,
    `Account:     ${notice.tenant}`,
    `Disabled at: ${formatTime(notice.at)}`,
    `Cause:       ${CAUSES[notice.rule]}`,
    ...(notice.error ? [`Last error:  ${notice.error.message}`] : []),
    "",
    describeWait(notice.holdSeconds, sender.retentionDays),
    "",
    "To re-enable it:",
    "1. Fix the cause.",
    `2. Open your webhook settings in ${sender.name}, choose the endpoint, and press Catch up (or Re-enable, if it is not behind).`,
    '   Or send {"status":"active"} with PATCH to',
    `   ${sender.publicUrl}/v1/tenants/${notice.tenant}/endpoints/${notice.endpointId}`,
    notice.holdSeconds === undefined
      ? "3. Replay any deliveries that ran out of attempts before it was disabled."
      : "3. Replay the dead deliveries that you still want.",
  ];
  return { subject: `Your webhook endpoint at ${host} was disabled`, body: `${lines.map(printable).join("\n")}\n` };
}
