import { Problem, unavailable } from "../domain/problem.js";
import type { Context, Running } from "../runtime/context.js";
import { startLoop } from "../runtime/loop.js";
import type { TableSubscription } from "../runtime/table-subscription.js";
import type { Source } from "../schemas/sources.js";
import type { Operations } from "./operations.js";

/* The only part of capture that every node loads. It loads the rest when there is a source, or a request about one. */

/** How often a node looks for sources that another node has stored, replaced or deleted. */
const REFRESH_MS = 1000;
/** How long a request waits for the store's list of sources, before it goes on with those that the node knows. */
const MAX_REFRESH_WAIT_MS = 2000;

export interface Capture extends Running {
  /** The node's sources, after it has caught up with the store. */
  sources(): Promise<Operations>;
  /** See `Operations.checked`. */
  checked(): Source[];
  ensureCaptured(wanted: TableSubscription): Promise<void>;
}

/** Starts every source. It throws for an error in the config file, but does not wait for any source. */
export async function startCapture(context: Context): Promise<Capture> {
  const { store, log } = context;
  let loading: Promise<Operations> | undefined;
  let loaded: Operations | undefined;
  let latestRefresh: Promise<void> = Promise.resolve();
  let refreshIsQueued = false;
  let stopped = false;

  function load(): Promise<Operations> {
    if (stopped) throw unavailable("shutting_down", "This node is stopping.");
    loading ??= import("./operations.js").then(async ({ startOperations }) => {
      loaded = await startOperations(context, refresh);
      return loaded;
    });
    return loading;
  }

  async function matchStore(): Promise<void> {
    refreshIsQueued = false;
    const stored = await store.db.selectFrom("sources").select(["name", "version"]).execute();
    if (!stopped && (stored.length > 0 || loading)) await (await load()).match(stored);
  }

  /** Resolves after a read of the store that started after this call. Callers that are waiting share one read. */
  function refresh(): Promise<void> {
    if (!refreshIsQueued) latestRefresh = latestRefresh.then(matchStore, matchStore);
    refreshIsQueued = true;
    return latestRefresh;
  }

  /** A source's status matters most when the store is in trouble, so that must not fail the request. */
  function tryRefresh(): Promise<void> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(resolve, MAX_REFRESH_WAIT_MS);
      refresh()
        .then(resolve, (error) => (error instanceof Problem ? resolve() : reject(error)))
        .finally(() => clearTimeout(timer));
    });
  }

  if (Object.keys(context.settings.sources ?? {}).length > 0) await load();
  await refresh().catch(async (error) => {
    await loaded?.stop();
    throw error;
  });
  const run = (): Promise<undefined> => refresh().then(() => undefined);
  const loop = store.shared ? startLoop({ name: "Reading the stored sources", log, everyMs: REFRESH_MS, run }) : null;

  return {
    async sources() {
      await tryRefresh();
      return load();
    },
    checked: () => loaded?.checked() ?? [],
    async ensureCaptured(wanted) {
      if (store.shared) await refresh();
      await loaded?.ensureCaptured(wanted);
    },
    async stop() {
      stopped = true;
      await Promise.allSettled([loop?.stop(), latestRefresh, loading]);
      await loaded?.stop();
    },
  };
}
