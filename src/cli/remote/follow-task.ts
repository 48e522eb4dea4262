import { setTimeout as sleep } from "node:timers/promises";
import { HookwrightError, type Task } from "../../sdk/client/index.js";
import { pluralize } from "../output/table.js";
import { stopSignal } from "../stop-signal.js";
import type { Session } from "./command.js";

const POLL_MS = 500;
/** A task outlives a restart of the server, so following it waits this long for the server to come back. */
const MAX_OUTAGE_MS = 60_000;

export function describeProgress({ delivered, failed, total, counting }: Task): string {
  const events = `${counting ? "at least " : ""}${pluralize(total, "event")}`;
  return `${delivered.toLocaleString("en-US")} of ${events} delivered, ${failed.toLocaleString("en-US")} failed`;
}

function describeWait(tenant: string, { waiting_for, endpoint_id }: Task): string {
  return waiting_for === "receiver"
    ? "The receiver is failing or has asked for a wait. The catch-up goes on once it recovers."
    : `The endpoint is ${waiting_for}. The catch-up goes on after: hookwright endpoints resume ${tenant} ${endpoint_id}`;
}

/** Shows a task's progress, and resolves to its last state. That is still `running` after Ctrl-C. */
export async function followTask({ client, terminal }: Session, tenant: string, first: Task): Promise<Task> {
  const stopping = new AbortController();
  const { signal } = stopping;
  void stopSignal().then(() => stopping.abort());
  terminal.note(`Following the catch-up ${first.id}. Ctrl-C stops following, but not the catch-up.`);
  let task = first;
  let waitingFor: Task["waiting_for"] = null;
  let answeredAt = performance.now();
  while (task.status === "running" && !signal.aborted) {
    if (task.waiting_for && task.waiting_for !== waitingFor) terminal.note(describeWait(tenant, task));
    waitingFor = task.waiting_for;
    terminal.progress(describeProgress(task));
    try {
      await sleep(POLL_MS, undefined, { signal });
      task = await client.tasks.get(tenant, task.id, { signal });
      answeredAt = performance.now();
    } catch (error) {
      const mayPass = error instanceof HookwrightError && error.transient;
      if (!signal.aborted && (!mayPass || performance.now() - answeredAt > MAX_OUTAGE_MS)) throw error;
    }
  }
  terminal.progress("");
  return task;
}
