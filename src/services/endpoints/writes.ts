import { Problem } from "../../domain/problem.js";
import { finish } from "../../domain/steps.js";
import { createAddressPolicy } from "../../egress/address-policy.js";
import { profileNamed } from "../../profiles/profile.js";
import type { Context } from "../../runtime/context.js";
import { inSlices } from "../../runtime/slices.js";
import type {
  Endpoint,
  EndpointInput,
  EndpointPatch,
  NewEndpoint,
  Rotation,
  RotationInput,
} from "../../schemas/endpoints.js";
import { openEndpointSecrets, sealEndpointSecrets } from "../../secrets/endpoint-secrets.js";
import { touchEndpoints, touchTenant } from "../../store/changes.js";
import { newestSeq } from "../../store/past-events.js";
import { cancelPending } from "../../store/replay.js";
import type { Db } from "../../store/store.js";
import { expireHeld } from "../../upkeep/hold/expire-held.js";
import { audit } from "../audit.js";
import { noSuchTenant, type TenantCaller } from "../auth/caller.js";
import { awaitCapture } from "../await-capture.js";
import { lockSigningKey } from "../signing-keys.js";
import { visibleTenants } from "../tenant-rows.js";
import { type Affected, affectedBy } from "./affected.js";
import { checkChosenId, idTaken } from "./chosen-id.js";
import { draftEndpoint } from "./draft.js";
import { editEndpoint } from "./edit.js";
import { checkEndpointLimit, countBeforeCreate } from "./endpoint-limit.js";
import { rotateKey } from "./rotation.js";
import { rulesChanged, rulesUnchanged } from "./routing-marks.js";
import { type EndpointRow, findEndpoint, findLiveEndpoint, markRevoked } from "./rows.js";
import { checkFilterAndSelect, chooseProfile } from "./rules.js";
import { BACKLOG_CAP, endpointView, timeIfFuture, withState } from "./view.js";

export interface EndpointWrites {
  /** A vendor-compatible route passes `routeProfile`, which gives the endpoint that profile whoever the caller is. */
  create(caller: TenantCaller, input: EndpointInput, routeProfile?: string): Promise<NewEndpoint>;
  /** `patch` may be a function of the stored endpoint. It is called twice, the second time while the tenant is locked. */
  update(
    caller: TenantCaller,
    id: string,
    patch: EndpointPatch | ((before: EndpointRow) => EndpointPatch),
  ): Promise<Endpoint>;
  rotateSecret(caller: TenantCaller, id: string, input: RotationInput): Promise<Rotation>;
  /** Idempotent. Repeating an interrupted call cancels the deliveries that are still pending. */
  revoke(caller: TenantCaller, id: string): Promise<void>;
}

type Work<T> = (tx: Db, caller: TenantCaller, now: number) => Promise<{ key: number; affects: Affected; result: T }>;

/**
 * Forbids changing an endpoint's environment while it has pending deliveries. Otherwise the holder of a token for the
 * new environment could redirect the old environment's events to any URL.
 */
async function checkMayChangeEnvironment(tx: Db, { key, environment }: EndpointRow): Promise<void> {
  const pending = tx.selectFrom("pending").select("event_seq").where("endpoint_key", "=", key).limit(1);
  if (!(await pending.executeTakeFirst())) return;
  const message = `Deliveries of ${environment} are still pending. Change the environment once they end, or create a new endpoint.`;
  throw new Problem(409, "conflict", message);
}

/**
 * Whether the patch can close the breaker, enable or pause the endpoint, or lift `hold_seconds`. After any other patch,
 * expiry is best left to the lane's holder, which alone knows the attempts in flight.
 */
function mayEndOutage(before: EndpointRow, { status, url = before.url, policy }: EndpointPatch): boolean {
  const changesHold = policy === null || policy?.breaker !== undefined || policy?.hold_seconds !== undefined;
  return status !== undefined || url !== before.url || changesHold;
}

export function createEndpointWrites(context: Context): EndpointWrites {
  const { store, sealer, profiles, clock } = context;
  const { limits, allowNetworks } = context.settings;
  const policy = createAddressPolicy(allowNetworks);

  /**
   * Runs `work` in a transaction, and then tells the nodes what to reload. The tenant's row is locked throughout, so
   * changes to its endpoints run one at a time, and `work` gets the current row.
   */
  async function transact<T>(caller: TenantCaller, work: Work<T>): Promise<T> {
    const { key, result, affects } = await store.transaction(async (tx) => {
      const tenant = await store
        .lock(visibleTenants(tx, caller).where("key", "=", caller.tenant.key), "update")
        .executeTakeFirstOrThrow(noSuchTenant);
      const done = await work(tx, { ...caller, tenant }, clock.now());
      if (done.affects === "routing") await touchTenant(tx, tenant.key);
      if (done.affects !== "nothing") await touchEndpoints(tx, [done.key]);
      return done;
    });
    if (affects !== "nothing") context.lanesChanged([key]);
    return result;
  }

  /**
   * Runs `work` after the tenant's earlier changes on this node. Slow checks belong in `work` before it calls
   * `transact`, where they hold no lock or connection.
   */
  function inTenantQueue<T>(caller: TenantCaller, work: () => Promise<T>): Promise<T> {
    return context.publisher.changes.ofTenant(caller.tenant.id, work);
  }

  function change<T>(caller: TenantCaller, work: Work<T>): Promise<T> {
    return inTenantQueue(caller, () => transact(caller, work));
  }

  /**
   * Reads the response inside the transaction. If a read after the commit failed, a secret that is shown only once
   * would be lost.
   */
  async function viewOf(tx: Db, key: number): Promise<Endpoint> {
    const cap = BACKLOG_CAP.inList;
    const row = await withState(tx.selectFrom("endpoints").where("key", "=", key), cap).executeTakeFirstOrThrow();
    return endpointView(context, row, cap);
  }

  async function checkInSlices(caller: TenantCaller, patch: EndpointPatch): Promise<void> {
    if (patch.filter || patch.select) await inSlices(caller.tenant.id, checkFilterAndSelect(patch, limits));
  }

  return {
    async create(requester, input, routeProfile) {
      await awaitCapture(context, requester, input);
      return inTenantQueue(requester, async () => {
        await checkInSlices(requester, input);
        const counted = await countBeforeCreate(store, requester.tenant.key, limits);
        return transact(requester, async (tx, caller, now) => {
          const profile = profileNamed(profiles, routeProfile ?? chooseProfile(caller, input.profile));
          const draft = draftEndpoint(context, input, { caller, profile, policy, now });
          if (input.id !== undefined) await checkChosenId(tx, caller, input.id);
          await checkEndpointLimit(tx, caller.tenant, limits, counted);
          if (draft.keyless) await lockSigningKey(context, tx);
          const { key } = await tx
            .insertInto("endpoints")
            .values({ ...draft.values, tenant_key: caller.tenant.key, added_after_seq: await newestSeq(tx) })
            // Another tenant may have taken the id since it was checked.
            .onConflict((conflict) => conflict.column("id").doNothing())
            .returning("key")
            .executeTakeFirstOrThrow(idTaken);
          await tx.insertInto("lanes").values({ endpoint_key: key }).execute();
          await audit(tx, caller, now, draft.auditEntry);
          return { key, affects: "routing", result: { ...(await viewOf(tx, key)), secret: draft.secret } };
        });
      });
    },

    async update(requester, id, given) {
      if (typeof given !== "function") await awaitCapture(context, requester, given);
      return inTenantQueue(requester, async () => {
        if (typeof given !== "function") await checkInSlices(requester, given);
        const current = await findLiveEndpoint(store.db, requester, id);
        // What has outlived `hold_seconds` in an outage must not be sent once the outage ends.
        if (mayEndOutage(current, typeof given === "function" ? given(current) : given)) {
          await expireHeld(context, current.key);
        }
        return transact(requester, async (tx, caller, now) => {
          const before = await findLiveEndpoint(tx, caller, id);
          const patch = typeof given === "function" ? given(before) : given;
          if (patch !== given) finish(checkFilterAndSelect(patch, limits));
          const { columns, warning } = editEndpoint(context, before, patch, { caller, policy, now });
          if (columns.environment !== undefined) await checkMayChangeEnvironment(tx, before);
          const affects = affectedBy(columns);
          await tx
            .updateTable("endpoints")
            .set({ ...columns, ...(affects === "routing" ? await rulesChanged(tx, now) : rulesUnchanged(now)) })
            .where("key", "=", before.key)
            .execute();
          const origin = patch.url && new URL(columns.url ?? before.url).origin;
          const detail = { fields: Object.keys(patch), status: patch.status, origin };
          await audit(tx, caller, now, { action: "endpoint.updated", tenant: caller.tenant.id, target: id, detail });
          const result = { ...(await viewOf(tx, before.key)), warning };
          return { key: before.key, affects, result };
        });
      });
    },

    rotateSecret: (requester, id, input) =>
      change(requester, async (tx, caller, now) => {
        const before = await findLiveEndpoint(tx, caller, id);
        const profile = profileNamed(profiles, before.profile);
        const { secrets, minted, warning } = rotateKey(profile, openEndpointSecrets(sealer, before), input, now);
        await tx
          .updateTable("endpoints")
          .set({
            secrets: sealEndpointSecrets(sealer, id, secrets),
            public_key: minted.publicKey,
            ...rulesUnchanged(now),
          })
          .where("key", "=", before.key)
          .execute();
        const detail = { grace_until: timeIfFuture(secrets.previous?.until, now) };
        await audit(tx, caller, now, {
          action: "endpoint.secret_rotated",
          tenant: caller.tenant.id,
          target: id,
          detail,
        });
        return {
          key: before.key,
          affects: "sending",
          result: { secret: minted.secret, public_key: minted.publicKey, ...detail, warning },
        };
      }),

    async revoke(requester, id) {
      const key = await change(requester, async (tx, caller, now) => {
        const before = await findEndpoint(tx, caller, id);
        if (before.status !== "revoked") {
          await markRevoked(tx, sealer, [before], now);
          await audit(tx, caller, now, { action: "endpoint.revoked", tenant: caller.tenant.id, target: id });
        }
        return { key: before.key, affects: "routing", result: before.key };
      });
      await cancelPending(store, key, clock.now());
      context.lanesChanged([key]);
    },
  };
}
