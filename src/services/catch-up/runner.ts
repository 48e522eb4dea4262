import { randomUUID } from "node:crypto";
import type { Context, Running } from "../../runtime/context.js";
import { type Loop, startLoop } from "../../runtime/loop.js";
import type { TaskRow } from "../../store/tasks/items.js";
import { holdTask, releaseTask, tasksWithWork } from "../../store/tasks/rows.js";
import type { Progress, Run } from "./advance.js";

/** The pause between steps while the lane is sending. It doubles, up to the maximum, while little happens. */
const MIN_PAUSE_MS = 40;
const MAX_PAUSE_MS = 1000;
/** A task's lease is renewed when this part of it has passed. */
const RENEW_AFTER = 1 / 3;

export interface TaskRunner extends Running {
  /** Advances the task from this node, unless another node holds it. */
  adopt(task: Pick<TaskRow, "key" | "tenant_key">): void;
  /** Takes over the tasks whose node has stopped or died. */
  adoptUnheld(): Promise<void>;
}

/**
 * Advances tasks in the background, on the node that got the request, whatever its role. Without a task it has no timer.
 * A tenant's tasks take turns, so many of them get no more of the database's time than one.
 */
export function createTaskRunner(context: Context): TaskRunner {
  const { store, log, settings } = context;
  const holder = randomUUID();
  const leaseMs = settings.leaseSeconds * 1000;
  const loops = new Map<number, Loop>();
  /** For each tenant, the end of its last step that has been queued. */
  const lastSteps = new Map<number, Promise<unknown>>();
  let stopped = false;

  function inTurn<T>(tenantKey: number, step: () => Promise<T>): Promise<T> {
    const result = (lastSteps.get(tenantKey) ?? Promise.resolve()).then(step);
    const leave = (): boolean => lastSteps.get(tenantKey) === ended && lastSteps.delete(tenantKey);
    const ended: Promise<boolean> = result.then(leave, leave);
    lastSteps.set(tenantKey, ended);
    return result;
  }

  function adopt({ key, tenant_key }: Pick<TaskRow, "key" | "tenant_key">): void {
    if (stopped || loops.has(key)) return;
    const run: Run = { key, holder };
    let renewAt = 0;
    let pauseMs = MIN_PAUSE_MS;

    async function step(): Promise<Progress> {
      if (stopped) return "waiting";
      if (performance.now() >= renewAt) {
        if (!(await holdTask(store, key, holder, leaseMs))) return "over";
        renewAt = store.shared ? performance.now() + leaseMs * RENEW_AFTER : Infinity;
      }
      return (await import("./advance.js")).advance(context, run);
    }

    const loop = startLoop({
      name: "Catching up",
      log,
      everyMs: () => pauseMs,
      retryMs: MAX_PAUSE_MS,
      async run() {
        const progress = await inTurn(tenant_key, step);
        pauseMs = progress === "waiting" ? Math.min(2 * pauseMs, MAX_PAUSE_MS) : MIN_PAUSE_MS;
        if (progress === "over") {
          loops.delete(key);
          void loop.stop();
        }
        return progress === "more";
      },
    });
    loops.set(key, loop);
  }

  return {
    adopt,
    async adoptUnheld() {
      for (const task of await tasksWithWork(store.db)) adopt(task);
    },
    async stop() {
      stopped = true;
      await Promise.all([...loops.values()].map((loop) => loop.stop()));
      for (const key of loops.keys()) await releaseTask(store.db, key, holder);
    },
  };
}
