import { setTimeout as sleep } from "node:timers/promises";
import { safeMessage } from "../../domain/log-errors.js";
import { Problem, unavailable } from "../../domain/problem.js";
import type { Context, Running } from "../../runtime/context.js";
import { createSharedLookups } from "../../services/reading/shared-lookups.js";
import { addPrefixesToCatalog } from "../catalog.js";
import type { SourceConfig, TableConfig } from "../config.js";
import { LOCK_RETRY_PAUSE_MS } from "../install.js";
import { isFault, type SourceDb } from "../source-db.js";
import { readSchemaVersion } from "./schema-version.js";
import { type GuardedStep, type Survey, surveySource } from "./survey.js";

/** After this many steps, a check reads the schema again, so that it never acts on an old picture for long. */
const MAX_STEPS_PER_CHECK = 100;
/** The pause between a check's steps, in which the application's writers get the lock of a SQLite file. */
const STEP_PAUSE_MS = 5;
/** How long a check leaves a failed step alone, unless the schema changes. */
const RETRY_FAILED_STEP_MS = 60_000;

/** Keeps the triggers of a source with `follow_schema` in line with its tables. It has no timer of its own. */
export interface Follower extends Running {
  /**
   * Creates the outbox and any triggers that are missing or out of date. If the schema has not changed, it costs one
   * query. A table that fails is logged, and holds up no other. Resolves to true if there is more to do at once.
   * Checks never overlap: calls that arrive during one share the next.
   */
  check(): Promise<boolean>;
  /**
   * Resolves to the tables that exist and are `wanted`, once they are captured. It keeps trying for a busy table's lock
   * until `signal` aborts. Rejects with a Problem if the source is down, or if one of the tables cannot be captured.
   */
  capture(wanted: (table: TableConfig) => boolean, signal: AbortSignal): Promise<TableConfig[]>;
}

/** How a step ended. It is `outdated` if the triggers have changed since it was planned. */
type Outcome = "done" | "outdated" | "busy" | "failed";

interface VersionedSurvey extends Survey {
  version: string;
}

export function createFollower(
  context: Pick<Context, "store" | "clock" | "log">,
  config: SourceConfig,
  db: SourceDb,
): Follower {
  const log = context.log.child({ source: config.name });
  const shareSurvey = createSharedLookups<VersionedSurvey>();
  const shareCheck = createSharedLookups<boolean>();
  const running = new Map<string, Promise<Outcome>>();
  const inCatalog = new Set<string>();
  /** The steps that the database refused, by `Step.what`. */
  const failed = new Map<string, { version: string; retryAt: number; cause: string }>();
  let latest: VersionedSurvey | undefined;
  let lastRefusal: string | undefined;
  let stopped = false;

  /** The survey of the schema as it is at the time of the call, or later. */
  function survey(): Promise<VersionedSurvey> {
    return shareSurvey("", async () => {
      // The version is read first, so a change during the inspection leads to another one.
      const version = await readSchemaVersion(config, db);
      if (latest?.version !== version) latest = { ...surveySource(config, await db.inspect()), version };
      return latest;
    });
  }

  async function runAlone({ what, statements }: GuardedStep): Promise<Outcome> {
    try {
      if ((await db.change(statements)) === null) return "outdated";
      log.info({ step: what }, "Followed a change of the source's schema");
      failed.delete(what);
      return "done";
    } catch (error) {
      if (!isFault(error, "source_busy")) throw error;
      await sleep(LOCK_RETRY_PAUSE_MS);
      return "busy";
    }
  }

  /**
   * Runs a step. Callers share a run, and the pause that follows a wait for a lock. So however many subscriptions wait
   * for a busy table, its writers are held up no more than by one.
   */
  function run(step: GuardedStep): Promise<Outcome> {
    const shared = running.get(step.what) ?? runAlone(step).finally(() => running.delete(step.what));
    running.set(step.what, shared);
    return shared;
  }

  async function runOrLog(step: GuardedStep, version: string): Promise<Outcome> {
    try {
      return await run(step);
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      // If the whole source is down, this throws and ends the check.
      await readSchemaVersion(config, db);
      const cause = error.message;
      if (failed.get(step.what)?.cause !== cause)
        log.warn({ step: step.what, cause }, "Cannot follow the source's schema");
      failed.set(step.what, { version, retryAt: performance.now() + RETRY_FAILED_STEP_MS, cause });
      return "failed";
    }
  }

  function isDue({ what }: GuardedStep, version: string): boolean {
    const failure = failed.get(what);
    return failure?.version !== version || performance.now() >= failure.retryAt;
  }

  /** Every tenant can read the catalog, so a table that belongs to one tenant alone is not added to it. */
  async function addSharedTablesToCatalog({ tables }: Survey): Promise<void> {
    const shared = tables.filter(({ config: table }) => table.wildcard && table.tenant === null);
    const prefixes = shared.map((table) => table.config.prefix).filter((prefix) => !inCatalog.has(prefix));
    await addPrefixesToCatalog(context, prefixes);
    for (const prefix of prefixes) inCatalog.add(prefix);
  }

  async function check(): Promise<boolean> {
    if (stopped) return false;
    const surveyed = await survey();
    const { createOutbox, tables, removals, version } = surveyed;
    // On SQLite, a trigger without an outbox would fail the application's writes.
    if (createOutbox && (await run(createOutbox)) !== "done") return false;
    let done = 0;
    for (const build of [...tables.map(({ step }) => step), ...removals.map((step) => () => step)]) {
      if (stopped || done === MAX_STEPS_PER_CHECK) return !stopped;
      const step = build?.();
      if (!step || !isDue(step, version)) continue;
      const outcome = await runOrLog(step, version);
      if (outcome === "outdated") return true;
      if (outcome === "done") done++;
      await sleep(STEP_PAUSE_MS);
    }
    await addSharedTablesToCatalog(surveyed);
    return false;
  }

  async function capture(wanted: (table: TableConfig) => boolean, signal: AbortSignal): Promise<TableConfig[]> {
    while (!stopped && !signal.aborted) {
      const { createOutbox, tables: all, version } = await survey();
      const tables = all.filter((table) => wanted(table.config));
      const blocked = tables.find(({ problem }) => problem !== null);
      if (blocked) {
        // The operator may fix the problem without changing the schema, as by a grant.
        latest = undefined;
        throw unavailable("table_not_captured", `Cannot capture ${blocked.config.name}. ${blocked.problem}`);
      }
      const steps = tables.flatMap(({ step }) => step ?? []);
      if (tables.length === 0 || (!createOutbox && steps.length === 0)) return tables.map((table) => table.config);
      try {
        if (createOutbox && (await run(createOutbox)) !== "done") continue;
        for (const step of steps) if (!stopped && !signal.aborted) await run(step());
      } catch (error) {
        // A step also fails if its table has just been dropped or renamed. The next round then finds that out.
        if ((await readSchemaVersion(config, db)) === version) throw error;
      }
    }
    throw unavailable("source_busy", `The source ${config.name} was busy until the time ran out.`);
  }

  return {
    check: () => shareCheck("", check),

    async capture(wanted, signal) {
      try {
        return await capture(wanted, signal);
      } catch (error) {
        // The tenant is not told the cause. It is logged once, however often the tenant tries.
        const cause = safeMessage(error as Error);
        if (cause !== lastRefusal) log.warn({ cause }, "A subscription was refused, because its table is not captured");
        lastRefusal = cause;
        throw error;
      }
    },

    async stop() {
      stopped = true;
      await Promise.allSettled(running.values());
    },
  };
}
