import { existsSync } from "node:fs";
import { StartupError } from "../../domain/problem.js";
import { type Client, HookwrightError } from "../../sdk/client/index.js";
import { pluralize } from "../output/table.js";
import type { History, PublishedFile } from "./history.js";
import type { RegularFile } from "./source.js";

/**
 * Whether `file` is a later version of `earlier`, so that skipping their shared events is what the user wants. It must
 * hold every event that was published from `earlier`. In addition, `earlier` must be gone (renamed), or have had errors
 * to fix, or hold the same events in a different size (saved in another format).
 */
function isLaterVersion(file: RegularFile, total: number, earlier: PublishedFile, shared: number): boolean {
  if (shared < earlier.events) return false;
  return !existsSync(earlier.path) || !earlier.finished || (total === shared && file.size !== earlier.size);
}

/** False if the server was reset or has deleted the events since. A credential that may not read events gives true. */
function serverStillHas(client: Client, { tenant, event_id }: PublishedFile): Promise<boolean> {
  return client.events.get(tenant, event_id).then(
    () => true,
    (error) => !(error instanceof HookwrightError && error.status === 404),
  );
}

/**
 * Throws, before anything is published, if the server would skip some of this file's events because a different file
 * had identical ones. Only the user knows whether they are new. `keys` reads the file, and yields the idempotency keys
 * of its events that have no id.
 */
export async function checkAgainstOtherFiles(
  client: Client,
  history: History,
  file: RegularFile,
  keys: () => AsyncIterable<string>,
): Promise<void> {
  const others = history.files();
  if (others.length === 0 || others.some(({ path }) => path === file.path)) return;
  const counts = new Map<number, number>();
  let total = 0;
  for await (const key of keys()) {
    total++;
    for (const id of history.filesWith(key)) counts.set(id, (counts.get(id) ?? 0) + 1);
  }

  const overlaps = others
    .map((earlier) => ({ earlier, shared: counts.get(earlier.id) ?? 0 }))
    .filter(({ shared }) => shared > 0)
    .sort((a, b) => b.shared - a.shared || b.earlier.id - a.earlier.id);
  for (const { earlier, shared } of overlaps) {
    if (isLaterVersion(file, total, earlier, shared)) return;
    if (!(await serverStillHas(client, earlier))) continue;
    throw new StartupError(
      `Nothing was published: this file shares ${pluralize(shared, "event")} without an id with ${earlier.path}, ` +
        "which was published before. If this file's events are new, add --batch with a new name. " +
        "If they are the same events, add --rerun, and they are skipped.",
    );
  }
}
