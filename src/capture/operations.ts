import type { Context, Running } from "../runtime/context.js";
import type { TableSubscription } from "../runtime/table-subscription.js";
import type { PageQuery } from "../schemas/common.js";
import type { SetAsideRow, Source, SourceInput } from "../schemas/sources.js";
import { audit } from "../services/audit.js";
import type { Caller } from "../services/auth/caller.js";
import type { Page } from "../services/page.js";
import { ensureCaptured } from "./follow/ensure-captured.js";
import { type Registry, startRegistry } from "./registry.js";
import { type Action, applyToAll, applyToOne, listSetAside } from "./set-aside.js";
import { deleteSource, putSource } from "./stored/writes.js";

/** What the API, the metrics and subscriptions can ask of a node's sources. */
export interface Operations extends Running, Pick<Registry, "match"> {
  list(): Promise<Source[]>;
  /** Each source's status at its latest periodic check, plus any current failure of its relay. It queries no source. */
  checked(): Source[];
  get(source: string): Promise<Source>;
  /** Stores a source, or replaces one. With `force`, it does so even if that leaves rows in the old outbox. */
  put(
    caller: Caller,
    source: string,
    input: SourceInput,
    force: boolean,
  ): Promise<{ status: Source; created: boolean }>;
  delete(caller: Caller, source: string, force: boolean): Promise<void>;
  listSetAside(source: string, query: PageQuery): Promise<Page<SetAsideRow>>;
  /** Retries or discards one set-aside row, or all of them if `id` is null. Resolves to the number of rows. */
  apply(caller: Caller, source: string, action: Action, id: string | null): Promise<number>;
  ensureCaptured(wanted: TableSubscription): Promise<void>;
}

const AUDIT_ACTIONS: Record<Action, string> = { retry: "source.rows_retried", discard: "source.rows_discarded" };

/** `refresh` reads the store, and calls `match`. */
export async function startOperations(context: Context, refresh: () => Promise<void>): Promise<Operations> {
  const { store, clock } = context;
  const registry = await startRegistry(context);
  const writing = { context, registry, refresh };
  return {
    match: registry.match,
    list: () => Promise.all(registry.all().map((source) => source.status())),
    checked: () => registry.all().flatMap((source) => source.lastStatus() ?? []),
    get: async (name) => registry.find(name).status(),
    put: (caller, name, input, force) => putSource(writing, { caller, name, force }, input),
    delete: (caller, name, force) => deleteSource(writing, { caller, name, force }),
    listSetAside: async (name, query) => listSetAside(registry.find(name).db, query),
    async apply(caller, name, action, id) {
      const { db, wakeRelay } = registry.find(name);
      // The audit log is in another database, so no transaction covers both. Write it first, so no action goes
      // unlogged.
      const detail = { row: id?.slice(0, 20) ?? "all" };
      await audit(store.db, caller, clock.now(), { action: AUDIT_ACTIONS[action], target: name, detail });
      return (id === null ? applyToAll(db, action) : applyToOne(db, action, id)).finally(wakeRelay);
    },
    ensureCaptured: (wanted) => ensureCaptured(registry.all(), wanted),
    stop: registry.stop,
  };
}
