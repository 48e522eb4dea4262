import { existsSync } from "node:fs";
import { StartupError } from "../../domain/problem.js";
import { type Client, HookwrightError } from "../../sdk/client/index.js";
import { counted } from "../output/table.js";
import type { History, PublishedFile } from "./history.js";
import type { RegularFile } from "./source.js";

/**
 * A later version of a file holds all that was published from it. It is taken for one if the earlier file has been
 * renamed, or had lines to fix, or was only saved in another form.
 */
function isLaterVersion(file: RegularFile, total: number, earlier: PublishedFile, shared: number): boolean {
  if (shared < earlier.events) return false;
  return !existsSync(earlier.path) || !earlier.finished || (total === shared && file.size !== earlier.size);
}

/** The server may have been reset since, or its retention may be short. A credential that cannot read learns nothing. */
function serverStillHas(client: Client, { tenant, event_id }: PublishedFile): Promise<boolean> {
  return client.events.get(tenant, event_id).then(
    () => true,
    (error) => !(error instanceof HookwrightError && error.status === 404),
  );
}

/**
 * Throws, before anything is published, if the server would skip events of this file because a different file held the
 * same ones. Only the user knows whether they are new. `keys` reads the file for the keys of its events without an id.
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
      `Nothing was published: this file shares ${counted(shared, "event")} without an id with ${earlier.path}, ` +
        "which was published before. If this file's events are new, add --batch with a new name. " +
        "If they are the same events, add --rerun, and they are skipped.",
    );
  }
}
