import { currentInstallationKey, type InstallationKey } from "../destinations/request-settings.js";
import type { Context } from "../runtime/context.js";
import { type LaneRow, loadLanes } from "../store/load-lanes.js";
import type { Lane, LoadResult } from "./lane/lane.js";
import { type EndpointContext, toLoadedEndpoint } from "./loaded-endpoint.js";

export type LoadContext = EndpointContext & Pick<Context, "store">;

/** How long to wait before loading an endpoint again that this node cannot send to. */
const UNUSABLE_RETRY_MS = 30_000;

function interpret(context: LoadContext, lane: Lane, row: LaneRow, installationKey: InstallationKey): LoadResult {
  if (row.version === lane.endpoint?.version) return { found: "same version" };
  const { tenant_id } = row;
  // A tenant that is being deleted has no id.
  if (row.status === "revoked" || tenant_id === null) return { found: "revoked" };
  try {
    const endpoint = toLoadedEndpoint(context, { ...row, tenant_id }, installationKey);
    const saved = { health: row.health ? JSON.parse(row.health) : null, nextStartAt: row.next_start_at };
    return { found: "endpoint", endpoint, saved };
  } catch (err) {
    context.log.error({ err, endpoint: row.id }, "This node cannot send to an endpoint, so its deliveries wait");
    return { found: "unusable", retryAt: context.clock.now() + UNUSABLE_RETRY_MS };
  }
}

/** Reads the endpoints of lanes that are `loading`. Resolves to the lanes whose endpoint no longer exists. */
export async function loadEndpoints(context: LoadContext, lanes: Lane[]): Promise<Lane[]> {
  const { store, profiles, clock } = context;
  const keys = lanes.map((lane) => lane.key);
  const loaded = await loadLanes(store.db, keys);
  const rows = new Map(loaded.map((row) => [row.key, row]));
  // The signing key is read after the endpoints. A later rotation gives them new versions, so they are loaded again.
  const needsKey = loaded.some((row) => profiles.get(row.profile)?.keySource === "installation");
  const installationKey = needsKey ? await currentInstallationKey(store.db) : undefined;
  for (const lane of lanes) {
    const row = rows.get(lane.key);
    if (row) lane.finishLoad(interpret(context, lane, row, installationKey), clock.now());
  }
  return lanes.filter((lane) => !rows.has(lane.key));
}
