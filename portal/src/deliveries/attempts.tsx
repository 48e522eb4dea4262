import type { ReactNode } from "react";
import type { Attempt, DeliveryDetail } from "../../../src/sdk/client/index.js";
import { formatMilliseconds } from "../text/format.js";
import { Badge } from "../ui/badge.js";
import { Code } from "../ui/code.js";
import { RelativeTime, Time } from "../ui/time.js";
import { responseLabel } from "./outcome.js";

function AttemptItem({ attempt, latest }: { attempt: Attempt; latest: boolean }): ReactNode {
  const tone = attempt.error ? "bad" : "good";
  return (
    <li className={`mark-${tone}`}>
      <details open={latest}>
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
          {attempt.response_excerpt ? (
            <Code label={`Response ${attempt.number}`} text={attempt.response_excerpt} />
          ) : (
            attempt.http_status !== null && <p className="muted">No response body was recorded.</p>
          )}
        </div>
      </details>
    </li>
  );
}

export function Attempts({ delivery: { attempts } }: { delivery: DeliveryDetail }): ReactNode {
  return (
    <section className="stack tight">
      <h3>Attempts</h3>
      {attempts.length === 0 && <p className="muted">None has been made.</p>}
      <ol className="timeline">
        {attempts.toReversed().map((attempt, index) => (
          <AttemptItem key={attempt.number} attempt={attempt} latest={index === 0} />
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
