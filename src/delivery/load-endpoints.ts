import { currentHealth } from "../domain/health.js";
import type { Context } from "../runtime/context.js";
import { type LaneRow, loadLanes } from "../store/load-lanes.js";
import { type Destination, toDestination } from "./destination.js";
import type { Lane } from "./lane.js";
import { FIRST_WINDOW } from "./pace.js";

export type EndpointContext = Pick<Context, "store" | "profiles" | "sealer" | "clock" | "log">;

/** How long an endpoint that this node cannot serve waits before it is read again. */
const UNSERVABLE_RETRY_MS = 30_000;

function adopt(lane: Lane, row: LaneRow, destination: Destination, now: number): void {
  const first = lane.health.epoch === 0;
  // While a lane is held, its health in memory is ahead of the stored one.
  lane.health = currentHealth(first && row.health ? JSON.parse(row.health) : lane.health, row.health_epoch);
  const { rate_per_second: rate, max_concurrency: most } = destination.policy;
  const nextStartAt = first ? (row.next_start_at ?? 0) : lane.nextStartAt;
  lane.nextStartAt = rate === null ? 0 : Math.min(nextStartAt, now + 1000 / rate);
  lane.window = Math.min(lane.window, most);
  lane.destination = destination;
  if (!first) return;
  lane.belongTo(row.tenant_key);
  // A probe that is further off than a whole cooldown was timed by a clock that ran ahead.
  const latestProbe = now + Math.ceil((destination.policy.breaker?.cooldown_seconds ?? 0) * 1000);
  if ((lane.health.probeAt ?? 0) > latestProbe) lane.health = { ...lane.health, probeAt: latestProbe };
  // It may have been released between the probes of a receiver that hangs.
  if (lane.health.consecutiveFailures > 0) lane.standing = "slow";
}

/** Reads stale lanes' endpoints again. Resolves to the lanes whose endpoint has been erased. */
export async function loadEndpoints(context: EndpointContext, lanes: Lane[]): Promise<Lane[]> {
  const { store, profiles, clock, log } = context;
  const loaded = await loadLanes(
    store.db,
    lanes.map((lane) => lane.key),
  );
  const rows = new Map(loaded.map((row) => [row.key, row]));
  // Read second: a rotation that this misses has yet to raise the endpoints' versions.
  const installationKey = loaded.some((row) => profiles.get(row.profile)?.keySource === "installation")
    ? await store.db
        .selectFrom("signing_keys")
        .select(["kid", "sealed"])
        .where("retired_at", "is", null)
        .executeTakeFirst()
    : undefined;
  for (const lane of lanes) {
    const row = rows.get(lane.key);
    if (!row || row.version === lane.destination?.version) continue;
    lane.putDown(lane.queue);
    lane.putDown(lane.tests);
    lane.wake();
    if (lane.destination && lane.destination.url !== row.url) {
      lane.standing = "unknown";
      lane.window = FIRST_WINDOW;
    }
    lane.destination = null;
    const { tenant_id } = row;
    lane.revoked = row.status === "revoked" || tenant_id === null;
    if (lane.revoked || tenant_id === null) continue;
    try {
      adopt(lane, row, toDestination({ ...row, tenant_id }, installationKey, context), clock.now());
    } catch (error) {
      log.error({ err: error, endpoint: row.id }, "This node cannot send to an endpoint, so its deliveries wait");
      lane.stale = true;
      lane.loadAfter = clock.now() + UNSERVABLE_RETRY_MS;
    }
  }
  return lanes.filter((lane) => !rows.has(lane.key));
}
