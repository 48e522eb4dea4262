import { notFound } from "../domain/problem.js";
import type { Context, Running } from "../runtime/context.js";
import type { PageQuery } from "../schemas/common.js";
import type { SetAsideRow, Source } from "../schemas/sources.js";
import { audit } from "../services/audit.js";
import type { Caller } from "../services/auth/caller.js";
import type { Page } from "../services/page.js";
import { addToCatalog } from "./catalog.js";
import { readSources, type SourceConfig } from "./config.js";
import { openSource } from "./open.js";
import { type Relay, startRelay } from "./relay.js";
import { type Action, applyToAll, applyToOne, listSetAside } from "./set-aside.js";
import type { SourceDb } from "./source-db.js";
import { examine, withFailure } from "./status.js";
import { startWatch, type Watch } from "./watch.js";

/** The running relays, and what the API and the metrics can ask about their sources. */
export interface Capture extends Running {
  list(): Promise<Source[]>;
  /** Each source's status at its latest periodic check, plus any current failure of its relay. It queries no source. */
  checked(): Source[];
  get(source: string): Promise<Source>;
  listSetAside(source: string, query: PageQuery): Promise<Page<SetAsideRow>>;
  /** Retries or discards one set-aside row, or all of them if `id` is null. Resolves to the number of rows. */
  apply(caller: Caller, source: string, action: Action, id: string | null): Promise<number>;
}

interface RunningSource {
  config: SourceConfig;
  db: SourceDb;
  relay: Relay;
  watch: Watch;
}

const AUDIT_ACTIONS: Record<Action, string> = { retry: "source.rows_retried", discard: "source.rows_discarded" };

/**
 * Starts a relay and a periodic check for every source. It throws for an error in the config file, but does not wait
 * for any source, so one that is down does not stop the server from starting.
 */
export async function startCapture(context: Context): Promise<Capture> {
  const { settings, store, clock, log } = context;
  const configs = readSources(settings);
  await addToCatalog(context, configs);
  const opened = await Promise.all(configs.map(async (config) => ({ config, db: await openSource(config, settings) })));
  const sources = opened.map(
    ({ config, db }): RunningSource => ({
      config,
      db,
      relay: startRelay(context, config, db),
      watch: startWatch({ source: config.name, log, read: async () => (await examine(config, db, true)).status }),
    }),
  );

  async function statusOf({ config, db, relay }: RunningSource): Promise<Source> {
    return withFailure((await examine(config, db, true)).status, relay.failure);
  }

  function lastChecked({ watch, relay }: RunningSource): Source[] {
    const latest = watch.latest();
    return latest ? [withFailure(latest, relay.failure)] : [];
  }

  function findSource(name: string): RunningSource {
    const found = sources.find(({ config }) => config.name === name);
    if (!found) throw notFound("The source");
    return found;
  }

  return {
    list: () => Promise.all(sources.map(statusOf)),
    checked: () => sources.flatMap(lastChecked),
    get: async (name) => statusOf(findSource(name)),
    listSetAside: async (name, query) => listSetAside(findSource(name).db, query),
    async apply(caller, name, action, id) {
      const { db, relay } = findSource(name);
      // The audit log is in another database, so no transaction covers both. Write it first, so no action goes
      // unlogged.
      const detail = { row: id?.slice(0, 20) ?? "all" };
      await audit(store.db, caller, clock.now(), { action: AUDIT_ACTIONS[action], target: name, detail });
      return (id === null ? applyToAll(db, action) : applyToOne(db, action, id)).finally(relay.wake);
    },
    async stop() {
      await Promise.all(
        sources.map(({ db, relay, watch }) => Promise.all([relay.stop(), watch.stop()]).then(db.close)),
      );
    },
  };
}
