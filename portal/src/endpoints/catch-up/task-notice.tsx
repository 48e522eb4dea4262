import { useMutation } from "@tanstack/react-query";
import { type ReactNode, useEffect } from "react";
import type { Endpoint, EndpointStats, Task } from "../../../../src/sdk/client/index.js";
import { api } from "../../api/client.js";
import { useMayWrite } from "../../shell/access.js";
import { formatCount, pluralize } from "../../text/format.js";
import { Button } from "../../ui/button.js";
import { Notice } from "../../ui/notice.js";
import { RelativeTime } from "../../ui/time.js";
import { toastFailure } from "../../ui/toast.js";
import { activateLabel } from "../endpoint-text.js";
import { useStatusChange } from "../status.js";
import { recoverFocus } from "./recover-focus.js";
import "../../styles/catch-up.css";

export interface TaskNoticeProps {
  endpoint: Endpoint;
  stats: EndpointStats | undefined;
  task: Task;
  /** Shows the endpoint's deliveries that have this status. */
  showInLog(status: "pending" | "dead"): void;
}

const WAITS: Record<NonNullable<Task["waiting_for"]>, string> = {
  paused: "It waits while the endpoint is paused.",
  disabled: "It waits because the endpoint has been disabled again.",
  receiver: "Your server is failing or has asked for a break. The catch-up goes on by itself once it recovers.",
};

function tally({ delivered, failed, total, counting }: Task): string {
  const sent = `${formatCount(delivered)} of ${pluralize(total, "event", "events", counting)} delivered`;
  return failed > 0 ? `${sent}, ${formatCount(failed)} failed` : sent;
}

function Progress({ endpoint, task }: TaskNoticeProps): ReactNode {
  const mayWrite = useMayWrite();
  const activation = useStatusChange(endpoint);
  const cancel = useMutation({ mutationFn: () => api.tasks.cancel(endpoint.tenant, task.id), onError: toastFailure });
  const { since, until, include } = task;
  const retry = useMutation({
    // Repeating a task's request ends its wait for the receiver.
    mutationFn: () =>
      api.tasks.catchUp(endpoint.tenant, endpoint.id, {
        since: since ?? undefined,
        until: until ?? undefined,
        include,
      }),
    onError: toastFailure,
  });
  const cancelled = !cancel.isIdle;
  // The result replaces this notice, and with it the button that was pressed.
  useEffect(() => (cancelled ? () => void requestAnimationFrame(recoverFocus) : undefined), [cancelled]);
  const buttons = (
    <div className="row wrap task-actions">
      {endpoint.status !== "active" && (
        <Button busy={activation.busy} onClick={() => activation.change("active")}>
          {activateLabel(endpoint)}
        </Button>
      )}
      {task.waiting_for === "receiver" && (
        <Button busy={retry.isPending} onClick={() => retry.mutate()}>
          Try now
        </Button>
      )}
      <Button busy={cancel.isPending} onClick={() => cancel.mutate()}>
        Cancel catch-up
      </Button>
    </div>
  );
  return (
    <Notice tone={task.waiting_for ? "warn" : "info"} title="Catching up" action={mayWrite && buttons}>
      <progress className="task-progress" aria-label="Catch-up" max={task.total} value={task.delivered + task.failed} />
      {tally(task)}. {task.waiting_for && WAITS[task.waiting_for]}
    </Notice>
  );
}

function titleOf({ status, total, failed }: Task): string {
  if (status === "cancelled") return "The catch-up was cancelled";
  if (total === 0) return "There was nothing to catch up on";
  return failed === 0 ? "Caught up" : `${pluralize(failed, "event")} failed again`;
}

function Result({ stats, task, showInLog, action }: TaskNoticeProps & { action?: ReactNode }): ReactNode {
  const { status, failed, total, delivered } = task;
  const tone = status === "cancelled" ? "neutral" : failed > 0 ? "warn" : "good";
  const logs = [
    { status: "pending", label: "Show waiting deliveries", count: stats?.backlog },
    { status: "dead", label: "Show dead deliveries", count: stats?.undelivered.dead },
  ] as const;
  const remaining = delivered < total ? logs.filter(({ count }) => count) : [];
  return (
    <Notice alert tone={tone} title={titleOf(task)} action={action}>
      {total > 0 && `${tally(task)}. `}
      {task.ended_at && (
        <>
          It ended <RelativeTime at={task.ended_at} />.{" "}
        </>
      )}
      {status === "cancelled" &&
        "Deliveries that were waiting anyway are still sent. To stop those too, pause the endpoint."}
      {remaining.length > 0 && (
        <div className="row wrap task-links">
          {remaining.map((log) => (
            <Button key={log.status} onClick={() => showInLog(log.status)}>
              {log.label}
            </Button>
          ))}
        </div>
      )}
    </Notice>
  );
}

/** A catch-up's progress, and then its result. `dismiss` is a button to put beside the result. */
export function TaskNotice({ dismiss, ...props }: TaskNoticeProps & { dismiss?: ReactNode }): ReactNode {
  return props.task.status === "running" ? <Progress {...props} /> : <Result {...props} action={dismiss} />;
}
