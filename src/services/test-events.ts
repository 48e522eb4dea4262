import { setTimeout as delay } from "node:timers/promises";
import { invalid, Problem, unavailable } from "../domain/problem.js";
import { type Profile, profileNamed, type TestContext } from "../profiles/profile.js";
import type { Context } from "../runtime/context.js";
import type { TraceParent } from "../runtime/tracing.js";
import type { TestInput, TestResult } from "../schemas/deliveries.js";
import type { TenantCaller } from "./auth/caller.js";
import type { PortalLimits } from "./auth/portal-limits.js";
import { type EndpointRow, endpointRevoked, findLiveEndpoint, policyOf } from "./endpoints/rows.js";
import { deliveryView, selectDeliveries } from "./logs/delivery-rows.js";

/** Added to the attempt's own timeout: time for a worker to claim the lane and to record the outcome. */
const WORKER_WAIT_MS = 10_000;
const MAX_POLL_MS = 200;
const FILTER_IGNORED = "A test ignores the endpoint's filter, so it does not show that any real event would match.";

export interface TestEvents {
  /** Resolves once the test's one attempt has ended and is recorded. */
  send(caller: TenantCaller, endpointId: string, input: TestInput, parent?: TraceParent): Promise<TestResult>;
}

export function checkMayTest(profile: Profile, { status }: Pick<EndpointRow, "status">): void {
  if (!profile.test.requiresActive || status === "active") return;
  const message = `The endpoint is ${status}, and ${profile.name} endpoints are tested only while active.`;
  throw new Problem(409, "endpoint_inactive", message);
}

export function createTestEvents(context: Context, portalLimits: PortalLimits): TestEvents {
  const { store, profiles, clock, publisher } = context;

  async function exampleOf(type: string): Promise<TestContext["example"]> {
    const row = await store.db.selectFrom("event_types").select("example").where("name", "=", type).executeTakeFirst();
    if (!row?.example) throw invalid("event_type", row ? "has no example in the catalog" : "is not in the catalog");
    return { type, data: Buffer.from(row.example) };
  }

  /** Polls the database for the outcome, because any node may make the attempt. The waits are in real time. */
  async function waitForOutcome(event_seq: number, endpoint_key: number, waitMs: number): Promise<TestResult> {
    const select = selectDeliveries(store.db).where((eb) => eb.and({ event_seq, endpoint_key }));
    const deadline = performance.now() + waitMs;
    for (let pause = 5; performance.now() < deadline; pause = Math.min(pause * 1.5, MAX_POLL_MS)) {
      await delay(pause);
      const row = await select.executeTakeFirstOrThrow(endpointRevoked);
      const { id, event_id, event_type, status, http_status, duration_ms, error } = deliveryView(row);
      if (status === "cancelled") throw endpointRevoked();
      if (status !== "pending")
        return { event_id, event_type, delivery_id: id, status, http_status, duration_ms, error };
    }
    throw unavailable("no_worker", "No worker sent the test in time, and it stays queued. Check that one is running.");
  }

  return {
    async send(caller, id, input, parent) {
      const endpoint = await findLiveEndpoint(store.db, caller, id);
      const profile = profileNamed(profiles, endpoint.profile);
      checkMayTest(profile, endpoint);
      const event = profile.testEvent({
        tenant: caller.tenant,
        endpointId: id,
        environment: endpoint.environment,
        now: clock.now(),
        docsUrl: context.settings.docsUrl ?? `${context.publicUrl()}/docs`,
        example: input.event_type === undefined ? undefined : await exampleOf(input.event_type),
      });
      portalLimits.consume(caller, "test");
      const { seq } = await publisher.publishTest(caller.tenant.id, endpoint.key, event, parent);
      const waitMs = policyOf(profiles, endpoint).timeout_seconds * 1000 + WORKER_WAIT_MS;
      const result = await waitForOutcome(seq, endpoint.key, waitMs);
      return endpoint.filter === null ? result : { ...result, warning: FILTER_IGNORED };
    },
  };
}
