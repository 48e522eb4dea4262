import { sql } from "kysely";
import { notFound } from "../../domain/problem.js";
import { formatTime } from "../../domain/time.js";
import type { Task } from "../../schemas/catch-up.js";
import type { PageQuery } from "../../schemas/common.js";
import type { Db } from "../../store/store.js";
import type { TaskRow } from "../../store/tasks/items.js";
import type { TenantCaller } from "../auth/caller.js";
import { findEndpointKey, visibleEndpoints } from "../endpoints/rows.js";
import { type Page, pageByKey } from "../page.js";
import { type EndpointState, readEndpointState, type StateContext } from "./health.js";

export interface Tasks {
  get(caller: TenantCaller, id: string): Promise<Task>;
  list(caller: TenantCaller, endpointId: string, query: PageQuery): Promise<Page<Task>>;
}

/** A caller sees the tasks of the endpoints that it sees. */
export function findTask(db: Db, caller: TenantCaller, id: string): Promise<TaskRow> {
  const endpoint = visibleEndpoints(db, caller)
    .select("key")
    .where("endpoints.key", "=", sql.ref<number>("tasks.endpoint_key"));
  return db
    .selectFrom("tasks")
    .selectAll()
    .where("id", "=", id)
    .where((eb) => eb.exists(endpoint))
    .executeTakeFirstOrThrow(() => notFound("The task"));
}

function taskView(task: TaskRow, endpoint: EndpointState): Task {
  const { id, status, total, delivered, failed } = task;
  const timeOrNull = (ms: number | null): string | null => (ms === null ? null : formatTime(ms));
  const counting = task.listing !== null;
  // The endpoint's health is cleared when the counting ends, so until then only a pause will hold the task up.
  const waits = status === "running" && (!counting || endpoint.wait === "paused");
  return {
    id,
    endpoint_id: endpoint.id,
    status,
    total,
    counting,
    delivered,
    failed,
    waiting_for: waits ? endpoint.wait : null,
    include: JSON.parse(task.kinds),
    since: timeOrNull(task.since),
    until: timeOrNull(task.until),
    created_at: formatTime(task.created_at),
    ended_at: timeOrNull(task.ended_at),
  };
}

export function createTasks(context: StateContext): Tasks {
  const { reader } = context.store;
  return {
    async get(caller, id) {
      const task = await findTask(reader, caller, id);
      return taskView(task, await readEndpointState(context, task.endpoint_key));
    },
    async list(caller, endpointId, query) {
      const key = await findEndpointKey(reader, caller, endpointId);
      const page = await pageByKey(
        reader.selectFrom("tasks").selectAll().where("endpoint_key", "=", key),
        query,
        (task) => task,
      );
      const endpoint = await readEndpointState(context, key);
      return { ...page, data: page.data.map((task) => taskView(task, endpoint)) };
    },
  };
}
