import { type ReactNode, useState } from "react";
import type { Endpoint, Policy } from "../../../src/sdk/client/index.js";
import { jsonText } from "../api/json-text.js";
import { formatDuration, pluralize } from "../text/format.js";
import { Chips } from "../ui/badge.js";
import { Card, Facts } from "../ui/card.js";
import { Id } from "../ui/copy.js";
import { Time } from "../ui/time.js";
import { Subscriptions } from "./endpoint-cells.js";
import { SecretDialog } from "./secret-dialog.js";

function retriesText(schedule: readonly number[]): string {
  if (schedule.length === 0) return "None";
  return `${schedule.length}, over ${formatDuration(schedule.reduce((sum, wait) => sum + wait, 0))}`;
}

function longestHoldText({ hold_seconds, breaker }: Policy): string | null {
  if (hold_seconds === null) return null;
  const when = breaker ? "while disabled or recovering" : "while disabled";
  return hold_seconds === 0 ? `Nothing ${when}` : `Up to ${formatDuration(hold_seconds)} ${when}`;
}

function rateLimitText({ ordered, max_concurrency, rate_per_second }: Policy): string {
  const width = ordered ? "One at a time, in order" : `Up to ${max_concurrency} at once`;
  return rate_per_second === null ? width : `${width}, ${pluralize(rate_per_second, "request")} a second`;
}

export function EndpointFacts({ endpoint }: { endpoint: Endpoint }): ReactNode {
  const [verifying, setVerifying] = useState(false);
  const { policy, header_names, grace_until } = endpoint;
  const signing = (
    <>
      {endpoint.profile} ·{" "}
      <button type="button" className="link" onClick={() => setVerifying(true)}>
        How to verify
      </button>
    </>
  );
  return (
    <Card title="Details">
      <div className="padded">
        <Facts
          facts={{
            Id: <Id value={endpoint.id} what="endpoint id" />,
            "Listens to": <Subscriptions endpoint={endpoint} max={20} />,
            Filter: endpoint.filter && <code className="verbatim">{jsonText(endpoint, "filter")}</code>,
            Fields: endpoint.select && <Chips names={endpoint.select} max={20} />,
            Headers: header_names.length > 0 && <Chips names={header_names} />,
            Environment: endpoint.environment,
            Format: signing,
            "Old key": grace_until && (
              <>
                Signs until <Time at={grace_until} precision="minute" />
              </>
            ),
            Timeout: formatDuration(policy.timeout_seconds),
            Retries: retriesText(policy.retry_schedule),
            "Retry-After": !policy.retry_after && "Ignored",
            Holds: longestHoldText(policy),
            Pace: rateLimitText(policy),
            Added: <Time at={endpoint.created_at} precision="date" />,
          }}
        />
      </div>
      {verifying && (
        <SecretDialog
          title="Verify signatures"
          endpoint={endpoint}
          keys={{ ...endpoint, secret: null }}
          onClose={() => setVerifying(false)}
        />
      )}
    </Card>
  );
}
