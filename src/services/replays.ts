import { Problem } from "../domain/problem.js";
import { profileNamed } from "../profiles/profile.js";
import type { Context } from "../runtime/context.js";
import type { ReplayInput } from "../schemas/deliveries.js";
import { replayDelivery, replayRange } from "../store/replay.js";
import { audit } from "./audit.js";
import type { TenantCaller } from "./auth/caller.js";
import type { PortalLimits } from "./auth/portal-limits.js";
import { endpointRevoked, findLiveEndpoint } from "./endpoints/rows.js";
import { findDelivery } from "./logs/deliveries.js";
import { readPeriod } from "./logs/range.js";
import { checkMayTest } from "./test-events.js";

export interface Replays {
  one(caller: TenantCaller, deliveryId: string): Promise<void>;
  /** Replays an endpoint's deliveries from a time range. Resolves to the number that were queued. */
  range(caller: TenantCaller, endpointId: string, input: ReplayInput): Promise<number>;
}

/** A replay may take many transactions. Its audit entry is written first, so an interrupted one is recorded too. */
export function createReplays(context: Context, portalLimits: PortalLimits): Replays {
  const { store, clock } = context;
  return {
    async one(caller, id) {
      const { key, endpoint } = await findDelivery(store.db, caller, id);
      if (endpoint.status === "revoked") throw endpointRevoked();
      const event = await store.db
        .selectFrom("events")
        .select(["environment", "test"])
        .where("seq", "=", key.eventSeq)
        .executeTakeFirst();
      if (event && event.environment !== endpoint.environment) {
        const message = `The event is of ${event.environment}, and the endpoint has moved to ${endpoint.environment}. Move it back to replay this.`;
        throw new Problem(409, "conflict", message);
      }
      if (event?.test === 1) {
        // A test event is sent despite a pause or a rate limit, so replaying one has the same checks as sending one.
        checkMayTest(profileNamed(context.profiles, endpoint.profile), endpoint);
        portalLimits.consume(caller, "test");
      }
      const now = clock.now();
      await audit(store.db, caller, now, { action: "delivery.replayed", tenant: caller.tenant.id, target: id });
      await replayDelivery(store, key, now);
      context.lanesChanged([endpoint.key]);
    },

    async range(caller, id, input) {
      const period = readPeriod(input);
      const { key, environment } = await findLiveEndpoint(store.db, caller, id);
      portalLimits.consume(caller, "replay");
      const now = clock.now();
      const { status = "dead" } = input;
      const detail = { ...input, status };
      await audit(store.db, caller, now, { action: "endpoint.replayed", tenant: caller.tenant.id, target: id, detail });
      const range = { endpointKey: key, ...period, status, environment };
      return replayRange(store, range, clock, () => context.lanesChanged([key]));
    },
  };
}
