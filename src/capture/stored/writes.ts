import { invalid, notFound, Problem } from "../../domain/problem.js";
import type { Context } from "../../runtime/context.js";
import type { Source, SourceInput } from "../../schemas/sources.js";
import { audit } from "../../services/audit.js";
import type { Caller } from "../../services/auth/caller.js";
import { newVersion } from "../../store/changes.js";
import type { Db } from "../../store/store.js";
import { addToCatalog } from "../catalog.js";
import type { SourceConfig } from "../config.js";
import { openSource } from "../open.js";
import type { Registry } from "../registry.js";
import type { RunningSource } from "../running-source.js";
import { admit, outboxIdOf, outboxTaken, readInput } from "./admission.js";
import { leave, requireDrained } from "./leaving.js";
import { type SourceRow, type StoredConfig, sealUrl } from "./rows.js";

/* Adds, replaces and deletes the sources that are stored in Hookwright's database. */

const MAX_STORED_SOURCES = 1000;
/** How long a PUT keeps installing triggers before it answers. The rest are installed in the background. */
const MAX_INSTALL_MS = 10_000;
/** The row of `cursors` that a write locks, so that writes on different nodes take turns. */
const LOCK_ROW = "sources";

export interface Writing {
  context: Context;
  registry: Registry;
  /** Makes this node's sources match the store. */
  refresh(): Promise<void>;
}

export interface WriteRequest {
  caller: Caller;
  name: string;
  force: boolean;
}

/** The stored source of this name, if it is running here. Throws a 409 for a name in the config file. */
function findStored({ registry }: Writing, name: string): RunningSource | undefined {
  if (registry.isInConfigFile(name)) {
    throw new Problem(409, "conflict", `The source ${name} is in the config file. Change it there, and restart.`);
  }
  return registry.all().find(({ config }) => config.name === name);
}

async function lockSources(tx: Db): Promise<void> {
  await tx
    .insertInto("cursors")
    .values({ name: LOCK_ROW, position: 0 })
    .onConflict((conflict) => conflict.column("name").doUpdateSet({ position: 0 }))
    .execute();
}

/** Resolves to true if the source is new. */
async function save({ store, clock }: Context, request: WriteRequest, row: SourceRow): Promise<boolean> {
  return store.transaction(async (tx) => {
    await lockSources(tx);
    const all = await tx.selectFrom("sources").select(["name", "outbox_id"]).execute();
    const twin = all.find(({ name, outbox_id }) => name !== row.name && outbox_id === row.outbox_id);
    if (twin) throw outboxTaken(twin.name);
    const created = !all.some(({ name }) => name === row.name);
    if (created && all.length >= MAX_STORED_SOURCES) {
      throw invalid(
        "name",
        `at most ${MAX_STORED_SOURCES} sources can be stored. Delete one first.`,
        "too_many_sources",
      );
    }
    await tx
      .insertInto("sources")
      .values(row)
      .onConflict((conflict) => conflict.column("name").doUpdateSet(row))
      .execute();
    const action = created ? "source.created" : "source.replaced";
    const detail = { settings: JSON.parse(row.settings), force: request.force };
    await audit(tx, request.caller, clock.now(), { action, target: row.name, detail });
    return created;
  });
}

/** Cleans up after a source that no longer has this outbox. What is left there goes into the log and the audit log. */
async function leaveOutbox(writing: Writing, { caller, name }: WriteRequest, config: SourceConfig): Promise<boolean> {
  const { context, registry } = writing;
  await registry.retired(name);
  const detail = await leave(context, config);
  if (!detail) return false;
  context.log.warn({ source: name, ...detail }, "Rows or triggers may be left in a database that is no longer relayed");
  await audit(context.store.db, caller, context.clock.now(), { action: "source.left_behind", target: name, detail });
  return true;
}

/** The old URL may have stopped working, as after a change of password. The stored id then still tells. */
async function usesOutbox({ store }: Context, source: RunningSource, outboxId: string): Promise<boolean> {
  const stored = store.db.selectFrom("sources").select("outbox_id").where("name", "=", source.config.name);
  return (await stored.executeTakeFirst())?.outbox_id === outboxId || (await outboxIdOf(source)) === outboxId;
}

/** A failure is left to the status to report, and to the follower's next check. */
async function installTriggers({ db, follower }: RunningSource): Promise<void> {
  const deadline = performance.now() + MAX_INSTALL_MS;
  for (let more = true; follower && more && performance.now() < deadline; ) {
    more = await db.inTurn(() => follower.check()).catch(() => false);
  }
}

/** Every tenant can read the catalog, so the names of tables that belong to one tenant stay out of it. */
function addSharedTablesToCatalog(context: Context, config: SourceConfig): Promise<void> {
  return addToCatalog(context, [{ ...config, tables: config.tables.filter(({ tenant }) => tenant === null) }]);
}

async function warnOfMissingTenant({ store }: Context, input: SourceInput): Promise<string[]> {
  const tenant = input.tenant?.trim();
  if (!tenant || (await store.db.selectFrom("tenants").select("id").where("id", "=", tenant).executeTakeFirst()))
    return [];
  return [`There is no tenant ${tenant}, so its rows will be set aside. Create it: PUT /v1/tenants/${tenant}`];
}

export async function putSource(
  writing: Writing,
  request: WriteRequest,
  input: SourceInput,
): Promise<{ status: Source; created: boolean }> {
  const { context, registry } = writing;
  const { name } = request;
  const earlier = findStored(writing, name);
  const version = newVersion();
  const config: StoredConfig = { ...readInput(name, input, context.settings.configDir), version };
  const db = await openSource(config, context.settings);
  try {
    const outboxId = await admit(config, db, registry.all());
    const moved = earlier && !(await usesOutbox(context, earlier, outboxId)) ? earlier : undefined;
    if (moved && !request.force) await requireDrained(moved);

    const { url: _sealedInstead, ...settings } = input;
    const sealed_url = sealUrl(context.sealer, config);
    const row = { name, sealed_url, settings: JSON.stringify(settings), outbox_id: outboxId, version };
    const created = await save(context, request, row);
    await writing.refresh();
    await addSharedTablesToCatalog(context, config);

    const leftBehind = moved && (await leaveOutbox(writing, request, moved.config));
    const source = registry.find(name);
    await installTriggers(source);
    const status = await source.status();
    if (leftBehind) status.warnings.push("Rows or triggers may be left in its earlier database. See the audit log.");
    status.warnings.push(...(await warnOfMissingTenant(context, input)));
    return { status, created };
  } finally {
    // Closed last, so that the running source takes over its connection.
    await db.close();
  }
}

export async function deleteSource(writing: Writing, request: WriteRequest): Promise<void> {
  const { store, clock } = writing.context;
  const { caller, name, force } = request;
  const source = findStored(writing, name);
  if (source && !force) await requireDrained(source);
  await store.transaction(async (tx) => {
    const { numDeletedRows } = await tx.deleteFrom("sources").where("name", "=", name).executeTakeFirst();
    if (numDeletedRows === 0n) throw notFound("The source");
    await audit(tx, caller, clock.now(), { action: "source.deleted", target: name, detail: { force } });
  });
  await writing.refresh();
  if (source) await leaveOutbox(writing, request, source.config);
}
