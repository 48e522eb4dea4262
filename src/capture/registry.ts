import { notFound } from "../domain/problem.js";
import type { Context, Running } from "../runtime/context.js";
import { addToCatalog } from "./catalog.js";
import { readSources } from "./config.js";
import { type RunningSource, startSource } from "./running-source.js";
import { configOf, type SourceRow } from "./stored/rows.js";

export type StoredVersion = Pick<SourceRow, "name" | "version">;

/** The sources that are running on this node: those of the config file, and then the stored ones. */
export interface Registry extends Running {
  all(): RunningSource[];
  /** Throws a 404 if there is no such source. */
  find(name: string): RunningSource;
  isInConfigFile(name: string): boolean;
  /** Starts, restarts and stops sources to match the store. Calls must not overlap. */
  match(stored: StoredVersion[]): Promise<void>;
  /** Resolves when the source's earlier versions have stopped. `match` does not wait, because a source may hang. */
  retired(name: string): Promise<unknown>;
}

/** Starts the sources of the config file. It throws for an error in that file. */
export async function startRegistry(context: Context): Promise<Registry> {
  const { settings, store, sealer, log } = context;
  const configs = readSources(settings);
  await addToCatalog(context, configs);
  const configured = await Promise.all(configs.map((config) => startSource(context, config)));
  /** `source` is undefined for a row that this node cannot run. */
  const stored = new Map<string, { version: number; source: RunningSource | undefined }>();
  const stopping = new Map<Promise<unknown>, string>();

  const isInConfigFile = (name: string): boolean => configs.some((config) => config.name === name);

  function all(): RunningSource[] {
    return [...configured, ...[...stored.keys()].sort().flatMap((name) => stored.get(name)?.source ?? [])];
  }

  function retire(source: RunningSource | undefined): void {
    if (!source) return;
    const { name } = source.config;
    const stopped = source
      .stop()
      .catch((error) => log.error({ source: name, err: error }, "The source did not stop cleanly"))
      .finally(() => stopping.delete(stopped));
    stopping.set(stopped, name);
  }

  async function startStored(row: SourceRow): Promise<RunningSource | undefined> {
    if (isInConfigFile(row.name)) {
      log.warn({ source: row.name }, "A stored source is ignored, because the config file has one of the same name");
      return undefined;
    }
    try {
      return await startSource(context, configOf(sealer, row));
    } catch (error) {
      log.error({ source: row.name, err: error }, "A stored source cannot be started. Put it again, or delete it");
      return undefined;
    }
  }

  async function match(versions: StoredVersion[]): Promise<void> {
    const names = new Set(versions.map(({ name }) => name));
    for (const [name, { source }] of stored) {
      if (names.has(name)) continue;
      stored.delete(name);
      retire(source);
    }
    const changed = versions
      .filter(({ name, version }) => stored.get(name)?.version !== version)
      .map(({ name }) => name);
    if (changed.length === 0) return;
    for (const row of await store.db.selectFrom("sources").selectAll().where("name", "in", changed).execute()) {
      const earlier = stored.get(row.name);
      // Two relays may work on one outbox, so the new one need not wait for the old.
      stored.set(row.name, { version: row.version, source: await startStored(row) });
      retire(earlier?.source);
    }
  }

  return {
    all,
    find(name) {
      const found = configured.find(({ config }) => config.name === name) ?? stored.get(name)?.source;
      if (!found) throw notFound("The source");
      return found;
    },
    isInConfigFile,
    match,
    retired: (name) => Promise.all([...stopping].flatMap(([stopped, each]) => (each === name ? [stopped] : []))),
    async stop() {
      await Promise.all([...all().map((source) => source.stop()), ...stopping.keys()]);
    },
  };
}
