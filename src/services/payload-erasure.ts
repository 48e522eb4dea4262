import { unavailable } from "../domain/problem.js";
import type { Context } from "../runtime/context.js";
import { paced } from "../runtime/paced.js";
import { awaitHolders } from "../store/await-holders.js";
import { eraseFromLog, erasePayload } from "../store/erase-payload.js";
import { audit } from "./audit.js";
import type { TenantCaller } from "./auth/caller.js";
import { noSuchEvent, visibleEvents } from "./logs/event-rows.js";

/** Longer than the default lease, so that a node that has just died does not fail the request. */
const NODES_WAIT_MS = 20_000;
const UNCONFIRMED =
  "The payload is erased from the database, but a node that may have it in memory has not answered. " +
  "Repeat the request until it succeeds.";

/** Resolves to the lanes that may still have the payload in memory. */
async function eraseFromStore(context: Context, caller: TenantCaller, id: string): Promise<number[]> {
  const { store, clock } = context;
  const named = visibleEvents(store.db, caller).select("seq").where("id", "=", id);
  const { seq } = await named.executeTakeFirstOrThrow(noSuchEvent);
  const now = clock.now();
  const change = { action: "event.erased", tenant: caller.tenant.id, target: id };
  const lanes = await erasePayload(store, {
    eventSeq: seq,
    tenantKey: caller.tenant.key,
    now,
    record: (tx, cancelled) => audit(tx, caller, now, { ...change, detail: { cancelled } }),
  });
  if (!lanes) throw noSuchEvent();
  context.lanesChanged(lanes);
  await eraseFromLog(store);
  return lanes;
}

/** Erases an event's payload, and resolves once no node can start to send it. It can be repeated. */
export async function eraseEventPayload(context: Context, caller: TenantCaller, id: string): Promise<void> {
  const lanes = await paced(caller.tenant.id, () => eraseFromStore(context, caller, id));
  if (!(await awaitHolders(context.store, lanes, NODES_WAIT_MS, () => context.lanesChanged([])))) {
    throw unavailable("erasure_unconfirmed", UNCONFIRMED);
  }
}
