import { unavailable } from "../domain/problem.js";
import type { Context, Running } from "../runtime/context.js";
import { startLoop } from "../runtime/loop.js";
import type { Source } from "../schemas/sources.js";
import type { SourceConfig } from "./config.js";
import type { Follower } from "./follow/follower.js";
import { currentPace, openSource } from "./open.js";
import { startRelay } from "./relay.js";
import type { SourceDb } from "./source-db.js";
import { examine, withFailure } from "./status.js";
import { isStored } from "./stored/rows.js";
import { startWatch } from "./watch.js";

/** One source on one node: its relay, its periodic check and, with `follow_schema`, its follower. */
export interface RunningSource extends Running {
  config: SourceConfig;
  db: SourceDb;
  follower: Follower | undefined;
  /** Checks the source now. */
  status(): Promise<Source>;
  /** The status at the latest periodic check, plus any current failure of the relay. */
  lastStatus(): Source | null;
  wakeRelay(): void;
}

/** Varies a pause by a tenth either way, so that sources which started together drift apart. */
function jittered(ms: number): number {
  return ms * (0.9 + Math.random() / 5);
}

/**
 * Makes `change` fail once a stored source has been replaced or deleted. A node learns of that up to a second late, and
 * its follower would meanwhile put back the triggers that the other node has just changed.
 */
function refusingWhenOutdated({ store }: Context, config: SourceConfig, db: SourceDb): SourceDb {
  if (!isStored(config)) return db;
  const { name, version } = config;
  const current = store.db.selectFrom("sources").select("name").where("name", "=", name).where("version", "=", version);
  return {
    ...db,
    async change(statements) {
      if (await current.executeTakeFirst()) return db.change(statements);
      throw unavailable("source_unavailable", `The source ${name} has just been replaced or deleted.`);
    },
  };
}

function keepFollowing(context: Context, { name, kind }: SourceConfig, check: Follower["check"]): Running {
  const pauseMs = (): number => currentPace(context.settings).schemaCheckMs[kind];
  return startLoop({
    name: `Following the schema of ${name}`,
    log: context.log,
    everyMs: () => (kind === "postgres" ? jittered(pauseMs()) : pauseMs()),
    retryMs: () => currentPace(context.settings).retryMs,
    run: check,
  });
}

/** It does not wait for the source, so one that is down does not stop the server from starting. */
export async function startSource(context: Context, config: SourceConfig): Promise<RunningSource> {
  const { settings, log } = context;
  const following = config.followSchema ? await import("./follow/follower.js") : undefined;
  const db = await openSource(config, settings);
  const follower = following?.createFollower(context, config, refusingWhenOutdated(context, config, db));
  const read = async (): Promise<Source> => (await examine(config, db, true)).status;
  const follow = follower && ((): Promise<boolean> => db.inTurn(follower.check));
  /** Lets the follower catch up first, so that drift which it is about to remove is not logged. */
  async function readSettled(): Promise<Source> {
    // The follower's own loop logs its failures.
    for (let more = true; follow && more; ) more = await follow().catch(() => false);
    return read();
  }
  const relay = startRelay(context, config, db, follow);
  const everyMs = (): number => jittered(currentPace(settings).statusCheckMs);
  const watch = startWatch({
    source: config.name,
    log,
    read: readSettled,
    followsSchema: config.followSchema,
    everyMs,
  });
  const parts: Running[] = [relay, watch];
  if (follower && follow) parts.push(keepFollowing(context, config, follow), follower);

  return {
    config,
    db,
    follower,
    status: async () => withFailure(await read(), relay.failure),
    lastStatus() {
      const latest = watch.latest();
      return latest && withFailure(latest, relay.failure);
    },
    wakeRelay: relay.wake,
    async stop() {
      await Promise.all(parts.map((part) => part.stop())).finally(db.close);
    },
  };
}
