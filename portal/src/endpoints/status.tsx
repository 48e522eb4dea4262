import { useMutation } from "@tanstack/react-query";
import type { ReactNode } from "react";
import type { Endpoint } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { useMayWrite } from "../shell/access.js";
import { pluralize } from "../text/format.js";
import { Badge } from "../ui/badge.js";
import { Button } from "../ui/button.js";
import { Notice } from "../ui/notice.js";
import { RelativeTime } from "../ui/time.js";
import { toast, toastFailure } from "../ui/toast.js";
import { disabledText, holdText, statusLabel, waitingText } from "./endpoint-text.js";

export function StatusBadge({ endpoint }: { endpoint: Endpoint }): ReactNode {
  const [label, tone] = statusLabel(endpoint);
  return <Badge tone={tone}>{label}</Badge>;
}

export function useStatusChange(endpoint: Endpoint): { change(status: "active" | "paused"): void; busy: boolean } {
  const { mutate, isPending } = useMutation({
    mutationFn: (status: "active" | "paused") => api.endpoints.update(endpoint.tenant, endpoint.id, { status }),
    onSuccess: ({ status }) => toast(status === "paused" ? "Endpoint paused" : "Endpoint is active"),
    onError: toastFailure,
  });
  return { change: mutate, busy: isPending };
}

/** For an endpoint that is inactive or failing: says why and how many deliveries wait, and offers the fix. */
export function StatusNotice({ endpoint }: { endpoint: Endpoint }): ReactNode {
  const { status, health } = endpoint;
  const { change, busy } = useStatusChange(endpoint);
  const mayWrite = useMayWrite();
  const since = <RelativeTime at={endpoint.status_changed_at} />;
  const activate = (label: string): ReactNode =>
    mayWrite && (
      <Button busy={busy} onClick={() => change("active")}>
        {label}
      </Button>
    );

  if (status === "revoked") {
    return (
      <Notice tone="neutral" title="This endpoint was revoked">
        Revoked {since}. It receives nothing more, and its history stays here.
      </Notice>
    );
  }
  if (status === "disabled") {
    return (
      <Notice tone="bad" title="This endpoint was disabled" action={activate("Re-enable")}>
        <p>
          {disabledText(endpoint)} That was {since}.
        </p>
        <p>
          {waitingText(endpoint)}.{" "}
          {holdText(endpoint) ?? "New events are kept too, and all are sent once it is enabled again."}
        </p>
      </Notice>
    );
  }
  if (status === "paused") {
    return (
      <Notice tone="info" title="This endpoint is paused" action={activate("Resume")}>
        Paused {since}. {waitingText(endpoint)}. New events are kept, and all are sent when it resumes.
      </Notice>
    );
  }
  if (health.state === "healthy") return null;
  const delayedUntil = health.retry_after ?? health.next_probe_at;
  const title = `${pluralize(health.consecutive_failures, "attempt has", "attempts in a row have")} failed`;
  return (
    <Notice tone="warn" title={title} action={health.next_probe_at && activate("Stop holding back")}>
      {health.failing_since && (
        <>
          The failures began <RelativeTime at={health.failing_since} />.{" "}
        </>
      )}
      {waitingText(endpoint)}.{" "}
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
    </Notice>
  );
}
