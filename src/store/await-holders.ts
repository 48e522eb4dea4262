import { setTimeout as sleep } from "node:timers/promises";
import { reapNodes } from "./nodes.js";
import type { Store } from "./store.js";

const FIRST_PAUSE_MS = 5;
const MAX_PAUSE_MS = 250;

/** Wakes those of the lanes that a node holds, and waits until each is released or its wake-up is consumed. */
async function wakeAndWait(
  store: Store,
  endpointKeys: number[],
  deadline: number,
  notify: () => void,
): Promise<boolean> {
  const held = store.db.selectFrom("lanes").select("endpoint_key").where("holder", "is not", null);
  const wakeups = await store.db
    .insertInto("wakeups")
    .columns(["endpoint_key"])
    .expression(held.where("endpoint_key", "in", endpointKeys))
    .returning("seq")
    .execute();
  if (wakeups.length === 0) return true;
  notify();
  const seqs = wakeups.map(({ seq }) => seq);
  const unread = store.db
    .selectFrom("wakeups")
    .select("seq")
    .where("seq", "in", seqs)
    .where("endpoint_key", "in", held);
  for (let pause = FIRST_PAUSE_MS; performance.now() < deadline; pause = Math.min(pause * 2, MAX_PAUSE_MS)) {
    await sleep(pause);
    if (!(await unread.limit(1).executeTakeFirst())) return true;
    // A holder that is dead or frozen never answers, and there may be no other sending node to end its lease.
    if (pause === MAX_PAUSE_MS) await reapNodes(store, "");
  }
  return false;
}

/**
 * Waits until no node can start an attempt in these lanes without knowing of a change that has been committed. Resolves
 * to false if that takes longer than `limitMs`. `notify` tells the nodes, this one too, to read their wake-ups now.
 *
 * It takes two rounds. A wake-up is seen to be gone a moment before its holder acts on it, but a node consumes the
 * second only after it has acted on the first.
 */
export async function awaitHolders(
  store: Store,
  endpointKeys: number[],
  limitMs: number,
  notify: () => void,
): Promise<boolean> {
  if (!store.shared || endpointKeys.length === 0) return true;
  const deadline = performance.now() + limitMs;
  const round = (): Promise<boolean> => wakeAndWait(store, endpointKeys, deadline, notify);
  return (await round()) && round();
}
