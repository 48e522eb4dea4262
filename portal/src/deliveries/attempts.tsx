import { type ReactNode, useState } from "react";
import type { Attempt, DeliveryDetail } from "../../../src/sdk/client/index.js";
import { formatMilliseconds } from "../text/format.js";
import { Badge } from "../ui/badge.js";
import { Code } from "../ui/code.js";
import { RelativeTime, Time } from "../ui/time.js";
import { RequestOfAttempt } from "./attempt-request.js";
import { responseLabel } from "./outcome.js";
import { Headers } from "./request-view.js";

interface AttemptItemProps {
  delivery: DeliveryDetail;
  attempt: Attempt;
  latest: boolean;
}

function AttemptItem({ delivery, attempt, latest }: AttemptItemProps): ReactNode {
  // The page is polled. An attempt that is being read stays open when a later one arrives.
  const [startsOpen] = useState(latest);
  const missingBody = delivery.event_erased
    ? "The response was erased with the event's data."
    : "No response body was recorded.";
  const tone = attempt.error ? "bad" : "good";
  return (
    <li className={`mark-${tone}`}>
      <details open={startsOpen}>
        <summary>
          <strong>Attempt {attempt.number}</strong>
          <Badge tone={tone}>{responseLabel(attempt)}</Badge>
          <span className="muted">{formatMilliseconds(attempt.duration_ms)}</span>
          <span className="muted push">
            <Time at={attempt.attempted_at} />
          </span>
        </summary>
        <div className="stack tight">
          {attempt.error && <p>{attempt.error.message}</p>}
          <RequestOfAttempt delivery={delivery} number={attempt.number} />
          {attempt.response_headers && <Headers label="Response headers" headers={attempt.response_headers} />}
          {attempt.response_excerpt ? (
            <Code label={`Response ${attempt.number}`} text={attempt.response_excerpt} />
          ) : (
            attempt.http_status !== null && <p className="muted">{missingBody}</p>
          )}
        </div>
      </details>
    </li>
  );
}

export function Attempts({ delivery }: { delivery: DeliveryDetail }): ReactNode {
  const { attempts } = delivery;
  return (
    <section className="stack tight">
      <h3>Attempts</h3>
      {attempts.length === 0 && <p className="muted">None has been made.</p>}
      <ol className="timeline">
        {attempts.toReversed().map((attempt, index) => (
          <AttemptItem key={attempt.number} delivery={delivery} attempt={attempt} latest={index === 0} />
        ))}
      </ol>
    </section>
  );
}

export function UpcomingAttempts({ delivery }: { delivery: DeliveryDetail }): ReactNode {
  if (delivery.upcoming_attempts.length === 0) return null;
  const coming = delivery.upcoming_attempts.map((at, index) => ({ at, number: delivery.attempt_count + index + 1 }));
  return (
    <section className="stack tight">
      <h3>Coming attempts</h3>
      <p className="muted">Each is made only if the one before fails. The times are approximate.</p>
      <ol className="timeline coming">
        {coming.map(({ at, number }) => (
          <li key={number} className="row">
            Attempt {number}
            <span className="muted">{Date.parse(at) > Date.now() ? <RelativeTime at={at} /> : "due"}</span>
            <span className="muted push">
              <Time at={at} precision="minute" />
            </span>
          </li>
        ))}
      </ol>
    </section>
  );
}
