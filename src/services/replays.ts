import { deliveryId } from "../domain/ids.js";
import { Problem } from "../domain/problem.js";
import { type Profiles, profileNamed } from "../profiles/profile.js";
import type { Context } from "../runtime/context.js";
import type { Sent } from "../schemas/catch-up.js";
import type { ReplayInput } from "../schemas/deliveries.js";
import { bulkTransaction } from "../store/bulk.js";
import { holdEndpoints } from "../store/changes.js";
import { replayDelivery, replayRange, sendEvent } from "../store/replay.js";
import type { Db } from "../store/store.js";
import type { Row } from "../store/tables.js";
import { audit } from "./audit.js";
import { noSuchTenant, type TenantCaller } from "./auth/caller.js";
import type { PortalLimits } from "./auth/portal-limits.js";
import { type EndpointRow, endpointRevoked, findLiveEndpoint } from "./endpoints/rows.js";
import { findDelivery } from "./logs/deliveries.js";
import { noSuchEvent, visibleEvents } from "./logs/event-rows.js";
import { readPeriod } from "./logs/range.js";
import { checkMayTest } from "./test-events.js";

export interface Replays {
  one(caller: TenantCaller, deliveryId: string): Promise<void>;
  /** Replays an endpoint's deliveries from a time range. Resolves to the number that were queued. */
  range(caller: TenantCaller, endpointId: string, input: ReplayInput): Promise<number>;
  /** Sends an event to an endpoint whatever its subscriptions and filter, as a new delivery or as a replay. */
  send(caller: TenantCaller, eventId: string, endpointId: string): Promise<Sent>;
}

/** Throws a 409 Problem for an event that no subscription or filter could have brought to the endpoint. */
function checkMaySend(
  profiles: Profiles,
  event: Pick<Row<"events">, "type" | "environment">,
  endpoint: EndpointRow,
): void {
  if (event.environment !== endpoint.environment) {
    const message = `The event is of ${event.environment}, and the endpoint of ${endpoint.environment}. An event never goes to another environment.`;
    throw new Problem(409, "conflict", message);
  }
  if (!profileNamed(profiles, endpoint.profile).accepts(event.type)) {
    const message = `The endpoint's profile, ${endpoint.profile}, cannot carry events of the type ${event.type}.`;
    throw new Problem(409, "conflict", message);
  }
}

/** A replay may take many transactions. Its audit entry is written first, so an interrupted one is recorded too. */
export function createReplays(context: Context, portalLimits: PortalLimits): Replays {
  const { store, clock } = context;

  /** A tenant's transactions queue in memory, so that many at once keep no other tenant from the database. */
  function inTenantQueue<T>(caller: TenantCaller, work: (tx: Db) => Promise<T>): Promise<T> {
    return context.publisher.changes.ofTenant(caller.tenant.id, () => bulkTransaction(store, work));
  }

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

    async send(caller, eventId, endpointId) {
      const { key, created } = await inTenantQueue(caller, async (tx) => {
        if (!(await holdEndpoints(store, tx, caller.tenant.key))) throw noSuchTenant();
        const event = await visibleEvents(tx, caller)
          .select(["seq", "type", "environment", "test", "created_at"])
          .where("id", "=", eventId)
          .executeTakeFirstOrThrow(noSuchEvent);
        const endpoint = await findLiveEndpoint(tx, caller, endpointId);
        if (event.test === 1) {
          throw new Problem(
            409,
            "conflict",
            "This is a test event. Replay its delivery, or send the endpoint a new test.",
          );
        }
        checkMaySend(context.profiles, event, endpoint);
        const key = { eventSeq: event.seq, endpointKey: endpoint.key, createdAt: event.created_at };
        const now = clock.now();
        const created = await sendEvent(store, tx, key, now);
        const detail = { endpoint_id: endpointId, delivery_id: deliveryId(key), created };
        await audit(tx, caller, now, { action: "event.sent", tenant: caller.tenant.id, target: eventId, detail });
        return { key, created };
      });
      context.lanesChanged([key.endpointKey]);
      return { delivery_id: deliveryId(key), created };
    },
  };
}
