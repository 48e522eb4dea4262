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

export interface Capture extends Running {
  list(): Promise<Source[]>;
  /** What the latest periodic checks found, and whether the relays work now. It asks no source. */
  checked(): Source[];
  get(source: string): Promise<Source>;
  listSetAside(source: string, query: PageQuery): Promise<Page<SetAsideRow>>;
  /** To one row that was set aside, or with null to all. Resolves to how many. */
  apply(caller: Caller, source: string, action: Action, id: string | null): Promise<number>;
}

interface Relayed {
  config: SourceConfig;
  db: SourceDb;
  relay: Relay;
  watch: Watch;
}

const AUDITED: Record<Action, string> = { retry: "source.rows_retried", discard: "source.rows_discarded" };

/** Relays every source. Only a mistake in the config file stops the start: no source is contacted before it ends. */
export async function startCapture(context: Context): Promise<Capture> {
  const { settings, store, clock, log } = context;
  const configs = readSources(settings);
  await addToCatalog(context, configs);
  const opened = await Promise.all(configs.map(async (config) => ({ config, db: await openSource(config, settings) })));
  const sources = opened.map(
    ({ config, db }): Relayed => ({
      config,
      db,
      relay: startRelay(context, config, db),
      watch: startWatch({ source: config.name, log, read: async () => (await examine(config, db, true)).status }),
    }),
  );

  async function statusOf({ config, db, relay }: Relayed): Promise<Source> {
    return withFailure((await examine(config, db, true)).status, relay.failure);
  }

  function lastChecked({ watch, relay }: Relayed): Source[] {
    const latest = watch.latest();
    return latest ? [withFailure(latest, relay.failure)] : [];
  }

  function named(name: string): Relayed {
    const found = sources.find(({ config }) => config.name === name);
    if (!found) throw notFound("The source");
    return found;
  }

  return {
    list: () => Promise.all(sources.map(statusOf)),
    checked: () => sources.flatMap(lastChecked),
    get: async (name) => statusOf(named(name)),
    listSetAside: async (name, query) => listSetAside(named(name).db, query),
    async apply(caller, name, action, id) {
      const { db, relay } = named(name);
      // The two databases share no transaction. Auditing first means that nothing goes unrecorded.
      const detail = { row: id?.slice(0, 20) ?? "all" };
      await audit(store.db, caller, clock.now(), { action: AUDITED[action], target: name, detail });
      return (id === null ? applyToAll(db, action) : applyToOne(db, action, id)).finally(relay.wake);
    },
    async stop() {
      await Promise.all(
        sources.map(({ db, relay, watch }) => Promise.all([relay.stop(), watch.stop()]).then(db.close)),
      );
    },
  };
}
