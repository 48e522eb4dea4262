import { RotateCcw } from "lucide-react";
import type { ReactNode } from "react";
import type { Endpoint, EndpointStats } from "../../../src/sdk/client/index.js";
import { useMayWrite } from "../shell/access.js";
import { pluralize } from "../text/format.js";
import { Button } from "../ui/button.js";
import { Notice, type NoticeProps } from "../ui/notice.js";
import { RelativeTime } from "../ui/time.js";
import { activateLabel, disabledText, holdText, undeliveredText } from "./endpoint-text.js";
import { FailedDeliveryLink } from "./failed-delivery-link.js";
import { useStatusChange } from "./status.js";

export interface StatusNoticeProps {
  endpoint: Endpoint;
  stats: EndpointStats | undefined;
  /** While a catch-up runs, its own notice has the buttons. */
  taskRunning: boolean;
  onCatchUp(): void;
}

/** Whether something has failed that a catch-up would send. Deliveries that only wait their turn do not count. */
function hasFailures(stats: EndpointStats | undefined): boolean {
  return stats !== undefined && (stats.undelivered.dead_sendable || stats.undelivered.retrying);
}

function failingNotice(endpoint: Endpoint, counts: string): NoticeProps {
  const { health } = endpoint;
  const delayedUntil = health.retry_after ?? health.next_probe_at;
  return {
    tone: "warn",
    title: `${pluralize(health.consecutive_failures, "attempt has", "attempts in a row have")} failed`,
    children: (
      <>
        {health.failing_since && (
          <>
            The failures began <RelativeTime at={health.failing_since} />.{" "}
          </>
        )}
        {counts}.{" "}
        {delayedUntil && (
          <>
            {health.retry_after ? "It asked for a break" : "Sending is held back to let it recover"}
            {Date.parse(delayedUntil) > Date.now() && (
              <>
                ; the next try may start <RelativeTime at={delayedUntil} />
              </>
            )}
            .
          </>
        )}{" "}
        {health.next_probe_at && holdText(endpoint)}
      </>
    ),
  };
}

function noticeFor({ endpoint, stats, taskRunning }: StatusNoticeProps): NoticeProps | null {
  const since = <RelativeTime at={endpoint.status_changed_at} />;
  const counts = undeliveredText(endpoint, stats);
  switch (endpoint.status) {
    case "revoked":
      return {
        tone: "neutral",
        title: "This endpoint was revoked",
        children: <>Revoked {since}. It receives nothing more, and its history stays here.</>,
      };
    case "disabled":
      return {
        tone: "bad",
        title: "This endpoint was disabled",
        children: (
          <>
            <p>
              {disabledText(endpoint)} That was {since}.
            </p>
            <p>
              {counts}. {holdText(endpoint) ?? "New events are kept too, and wait until it is enabled again."}
            </p>
          </>
        ),
      };
    case "paused":
      return {
        tone: "info",
        title: "This endpoint is paused",
        children: (
          <>
            Paused {since}. {counts}. New events are kept, and wait until it resumes.
          </>
        ),
      };
    default:
      if (endpoint.health.state !== "healthy") return failingNotice(endpoint, counts);
      if (taskRunning || !hasFailures(stats)) return null;
      return {
        tone: "info",
        title: "Some events have not arrived",
        children: `The endpoint is not failing now, but ${counts}.`,
      };
  }
}

/** A catch-up also enables and resumes, so those are offered alone only if it would add nothing. */
function needsCatchUp({ endpoint, stats }: StatusNoticeProps): boolean {
  const hasBacklog = endpoint.status === "disabled" && (stats ?? endpoint).backlog > 0;
  return endpoint.status === "active" || hasFailures(stats) || hasBacklog;
}

function Action(props: StatusNoticeProps): ReactNode {
  const { change, busy } = useStatusChange(props.endpoint);
  return needsCatchUp(props) ? (
    <Button icon={RotateCcw} onClick={props.onCatchUp}>
      Catch up
    </Button>
  ) : (
    <Button busy={busy} onClick={() => change("active")}>
      {activateLabel(props.endpoint)}
    </Button>
  );
}

/** For an endpoint that is inactive, failing or behind: says why and by how many deliveries, and offers the fix. */
export function StatusNotice(props: StatusNoticeProps): ReactNode {
  const { endpoint, stats, taskRunning } = props;
  const mayWrite = useMayWrite();
  const notice = noticeFor(props);
  if (!notice || endpoint.status === "revoked") return notice && <Notice {...notice} />;
  const fix = needsCatchUp(props) ? "catch up" : `${activateLabel(endpoint).toLowerCase()} it`;
  return (
    <Notice {...notice} action={mayWrite && !taskRunning && <Action {...props} />}>
      {notice.children}
      <p>
        {stats?.undelivered.dead_sendable && !taskRunning && "A dead delivery is not retried until someone sends it. "}
        {!mayWrite && !taskRunning && `Your access is read-only, so ask an admin to ${fix}. `}
        <FailedDeliveryLink stats={stats} />
      </p>
    </Notice>
  );
}
