import { setTimeout as sleep } from "node:timers/promises";
import { CATCH_UP_KINDS, type CatchUpKind, startOfSearch } from "../../domain/catch-up.js";
import { mintId } from "../../domain/ids.js";
import { invalid, Problem } from "../../domain/problem.js";
import { formatTime } from "../../domain/time.js";
import type { Context } from "../../runtime/context.js";
import type { CatchUpCounts, CatchUpRange, Task } from "../../schemas/catch-up.js";
import { bulkTransaction } from "../../store/bulk.js";
import { holdEndpoints } from "../../store/changes.js";
import { newestSeq } from "../../store/past-events.js";
import type { Db } from "../../store/store.js";
import type { TaskRow } from "../../store/tasks/items.js";
import { lockTask } from "../../store/tasks/rows.js";
import { expireHeld } from "../../upkeep/hold/expire-held.js";
import { audit } from "../audit.js";
import { noSuchTenant, type TenantCaller } from "../auth/caller.js";
import type { PortalLimits } from "../auth/portal-limits.js";
import { findLiveEndpoint } from "../endpoints/rows.js";
import { type Period, readPeriod } from "../logs/range.js";
import { createReadQueue } from "../reading/read-queue.js";
import { endWaits } from "./health.js";
import type { TaskRunner } from "./runner.js";
import { findTask, type Tasks } from "./tasks.js";

export interface CatchUps {
  /** The dry run. */
  count(caller: TenantCaller, endpointId: string, range: CatchUpRange): Promise<CatchUpCounts>;
  /** Creates a task. If the same request created the running one, that goes on at once, and is the answer. */
  start(caller: TenantCaller, endpointId: string, range: CatchUpRange): Promise<Task>;
  /** Changes nothing if the task has ended. */
  cancel(caller: TenantCaller, taskId: string): Promise<Task>;
}

interface Wanted extends Period {
  kinds: CatchUpKind[];
}

/** How long a request waits for its task's events to be listed, so that it can answer with the whole `total`. */
const LISTING_WAIT_MS = 10_000;
const MAX_LISTING_POLL_MS = 200;

function readRange({ include = [...CATCH_UP_KINDS], ...period }: CatchUpRange): Wanted {
  const { since, until } = readPeriod(period);
  if (since !== null && until !== null && until < since) throw invalid("until", "must not be before since");
  return { since, until, kinds: CATCH_UP_KINDS.filter((kind) => include.includes(kind)) };
}

/** The endpoint's running task, if it has one. Throws a 409 Problem if that is for other events than `wanted`. */
async function sameRunningTask(db: Db, endpointKey: number, wanted: Wanted): Promise<TaskRow | undefined> {
  const latest = db.selectFrom("tasks").selectAll().where("endpoint_key", "=", endpointKey).orderBy("key", "desc");
  const task = await latest.limit(1).executeTakeFirst();
  if (task?.status !== "running") return undefined;
  if (task.kinds === JSON.stringify(wanted.kinds) && task.since === wanted.since && task.until === wanted.until)
    return task;
  throw new Problem(
    409,
    "conflict",
    `The endpoint is already catching up, in the task ${task.id}. Wait for that, or cancel it.`,
  );
}

export function createCatchUps(
  context: Context,
  portalLimits: PortalLimits,
  runner: TaskRunner,
  tasks: Tasks,
): CatchUps {
  const { store, clock, settings } = context;
  // A count can take seconds. It has a queue of its own, so that the tenant's other reads take turns with its statements.
  const counts = createReadQueue(store.kind, settings.limits);

  async function count(caller: TenantCaller, endpointId: string, wanted: Wanted): Promise<CatchUpCounts> {
    const { searchSlice } = await import("./search.js");
    const endpoint = await findLiveEndpoint(store.reader, caller, endpointId);
    const search = { ...wanted, tenantId: caller.tenant.id, endpoint, lastSeq: await newestSeq(store.reader) };
    const found = { dead: 0, retrying: 0, missed: 0 };
    for (let position = startOfSearch(wanted.kinds, wanted.since); position; ) {
      const { seqs, next } = await searchSlice(context, search, position);
      found[position.kind] += seqs.length;
      position = next;
    }
    return found;
  }

  /** If the receiver's failures hold the task up, asking for it again means that the receiver is back. */
  async function resume(caller: TenantCaller, running: TaskRow): Promise<void> {
    const { waiting_for } = await tasks.get(caller, running.id);
    if (waiting_for !== "disabled" && waiting_for !== "receiver") return;
    portalLimits.consume(caller, "replay");
    await expireHeld(context, running.endpoint_key);
    await store.transaction(async (tx) => {
      if ((await lockTask(store, tx, running))?.status !== "running") return;
      await audit(tx, caller, clock.now(), { action: "task.resumed", tenant: caller.tenant.id, target: running.id });
      await endWaits(context, tx, running.endpoint_key);
    });
    context.lanesChanged([running.endpoint_key]);
  }

  async function create(caller: TenantCaller, endpointId: string, wanted: Wanted): Promise<TaskRow> {
    const { kinds, since, until } = wanted;
    const { key: endpointKey } = await findLiveEndpoint(store.db, caller, endpointId);
    const running = await sameRunningTask(store.db, endpointKey, wanted);
    if (running) return resume(caller, running).then(() => running);
    portalLimits.consume(caller, "replay");
    // The task ends the outage. What has outlived `hold_seconds` must not be sent then, unless the task asks for it.
    if (!kinds.includes("dead") || since !== null || until !== null) await expireHeld(context, endpointKey);
    return store.transaction(async (tx) => {
      if (!(await holdEndpoints(store, tx, caller.tenant.key))) throw noSuchTenant();
      // Two nodes can get here at once. The lock makes the second see the first's task.
      await store.lock(tx.selectFrom("endpoints").select("key").where("key", "=", endpointKey), "update").execute();
      const raced = await sameRunningTask(tx, endpointKey, wanted);
      if (raced) return raced;
      const now = clock.now();
      const task = await tx
        .insertInto("tasks")
        .values({
          id: mintId("task", now),
          tenant_key: caller.tenant.key,
          endpoint_key: endpointKey,
          status: "running",
          kinds: JSON.stringify(kinds),
          since,
          until,
          last_seq: await newestSeq(tx),
          listing: JSON.stringify(startOfSearch(kinds, since)),
          held_until: 0,
          created_at: now,
        })
        .returningAll()
        .executeTakeFirstOrThrow();
      const [from, to] = [since, until].map((ms) => (ms === null ? undefined : formatTime(ms)));
      const detail = { task_id: task.id, include: kinds, since: from, until: to };
      await audit(tx, caller, now, {
        action: "endpoint.catch_up_started",
        tenant: caller.tenant.id,
        target: endpointId,
        detail,
      });
      return task;
    });
  }

  return {
    count(caller, endpointId, range) {
      const wanted = readRange(range);
      return counts.run(caller.tenant.key, [caller.environment, endpointId, wanted], () =>
        count(caller, endpointId, wanted),
      );
    },

    async start(caller, endpointId, range) {
      const wanted = readRange(range);
      const created = await context.publisher.changes.ofTenant(caller.tenant.id, () =>
        create(caller, endpointId, wanted),
      );
      runner.adopt(created);
      const deadline = performance.now() + LISTING_WAIT_MS;
      for (let pauseMs = 5; ; pauseMs = Math.min(1.5 * pauseMs, MAX_LISTING_POLL_MS)) {
        await sleep(pauseMs);
        const task = await tasks.get(caller, created.id);
        if (!task.counting || performance.now() > deadline) return task;
      }
    },

    async cancel(caller, id) {
      const { stopTask } = await import("./stop.js");
      const found = await findTask(store.db, caller, id);
      if (found.status !== "running") return tasks.get(caller, id);
      await bulkTransaction(store, async (tx) => {
        const task = await lockTask(store, tx, found);
        if (task?.status !== "running") return;
        const now = clock.now();
        await stopTask(store, tx, task, now);
        await audit(tx, caller, now, { action: "task.cancelled", tenant: caller.tenant.id, target: id });
      });
      context.lanesChanged([found.endpoint_key]);
      return tasks.get(caller, id);
    },
  };
}
