import type { Context } from "../../context.js";
import { mintId } from "../../domain/ids.js";
import { describeLimit } from "../../domain/limits.js";
import { DEFAULT_ENVIRONMENT } from "../../domain/names.js";
import { invalid, Problem } from "../../domain/problem.js";
import { createAddressPolicy } from "../../egress/address-policy.js";
import type { Profile } from "../../profiles/profile.js";
import { openEndpointSecrets, sealEndpointSecrets } from "../../secrets/endpoint-secrets.js";
import { touchEndpoints, touchTenant } from "../../store/changes.js";
import { cancelPending } from "../../store/replay.js";
import type { Db } from "../../store/store.js";
import { audit } from "../audit.js";
import { forbiddenField, noSuchTenant, type TenantCaller } from "../caller.js";
import { profileNamed } from "../profiles.js";
import type {
  Endpoint,
  EndpointInput,
  EndpointPatch,
  NewEndpoint,
  Rotation,
  RotationInput,
} from "../schemas/endpoints.js";
import { holdSigningKey } from "../signing-keys.js";
import { visibleTenants } from "../tenant-rows.js";
import { type AddressRules, changeAddress } from "./address.js";
import { rotateKey } from "./rotation.js";
import { type EndpointRow, findEndpoint, findLiveEndpoint, liveEndpoints, markRevoked } from "./rows.js";
import { changeRules } from "./rules.js";
import { BACKLOG_CAP, endpointView, timeIfAhead, withState } from "./view.js";

export interface EndpointWrites {
  /** `routeProfile` is for a vendor's routes, whose endpoints have that vendor's profile whoever calls. */
  create(caller: TenantCaller, input: EndpointInput, routeProfile?: string): Promise<NewEndpoint>;
  /** A patch that depends on the endpoint is given as a function, which sees it under the lock. */
  update(
    caller: TenantCaller,
    id: string,
    patch: EndpointPatch | ((before: EndpointRow) => EndpointPatch),
  ): Promise<Endpoint>;
  rotateSecret(caller: TenantCaller, id: string, input: RotationInput): Promise<Rotation>;
  /** Can be repeated, which finishes cancelling what an interruption left pending. */
  revoke(caller: TenantCaller, id: string): Promise<void>;
}

type Work<T> = (tx: Db, caller: TenantCaller, now: number) => Promise<{ key: number; result: T }>;

/** Whoever holds a token for the new environment could otherwise send the old one's events anywhere. */
async function checkMayMove(tx: Db, { key, environment }: EndpointRow): Promise<void> {
  const pending = tx.selectFrom("pending").select("event_seq").where("endpoint_key", "=", key).limit(1);
  if (!(await pending.executeTakeFirst())) return;
  const message = `Deliveries of ${environment} are still pending. Change the environment once they end, or create a new endpoint.`;
  throw new Problem(409, "conflict", message);
}

export function createEndpointWrites(context: Context): EndpointWrites {
  const { store, sealer, profiles, clock } = context;
  const { limits, allowNetworks } = context.settings;
  const policy = createAddressPolicy(allowNetworks);

  const addressRules = (profile: Profile): AddressRules => ({ policy, limits, reservedHeaders: profile.headerNames });

  /** The tenant's row is locked throughout, so changes to its endpoints take turns, and `work` sees it as it is now. */
  async function change<T>(caller: TenantCaller, work: Work<T>): Promise<T> {
    const { key, result } = await store.transaction(async (tx) => {
      await touchTenant(tx, caller.tenant.key);
      const tenant = await visibleTenants(tx, caller)
        .where("key", "=", caller.tenant.key)
        .executeTakeFirstOrThrow(noSuchTenant);
      const done = await work(tx, { ...caller, tenant }, clock.now());
      await touchEndpoints(tx, [done.key]);
      return done;
    });
    context.lanesChanged([key]);
    return result;
  }

  /** Read inside the change, so that an answer with a secret cannot fail after its commit. */
  async function viewOf(tx: Db, key: number): Promise<Endpoint> {
    const cap = BACKLOG_CAP.inList;
    const row = await withState(tx.selectFrom("endpoints").where("key", "=", key), cap).executeTakeFirstOrThrow();
    return endpointView(context, row, cap);
  }

  async function checkRoom(tx: Db, tenantKey: number): Promise<void> {
    const live = await liveEndpoints(tx, tenantKey).clearSelect().select("key").execute();
    if (live.length < limits.endpoints_per_tenant) return;
    const message = `has reached ${describeLimit(limits, "endpoints_per_tenant")}. Revoke an endpoint first.`;
    throw invalid("tenant", message, "too_many_endpoints");
  }

  function chooseProfile({ kind, tenant }: TenantCaller, asked: string | undefined): string {
    if (kind === "portal_token" && asked !== undefined && asked !== tenant.profile) {
      throw forbiddenField("profile", `a portal token's endpoints take the tenant's, which is ${tenant.profile}`);
    }
    return asked ?? tenant.profile;
  }

  return {
    create: (asking, input, routeProfile) =>
      change(asking, async (tx, caller, now) => {
        const profile = profileNamed(profiles, routeProfile ?? chooseProfile(caller, input.profile));
        const environment = caller.environment ?? DEFAULT_ENVIRONMENT;
        const blank = { description: null, events: "[]", environment, filter: null, select_paths: null, policy: "{}" };
        const rules = changeRules(blank, input, { caller, profile, limits });
        const { url, ...writeOnly } = changeAddress(null, input, addressRules(profile));
        const keyless = profile.keySource === "installation" && input.secret === undefined;
        const minted = keyless ? null : profile.createKey(input.secret);
        await checkRoom(tx, caller.tenant.key);
        if (keyless) await holdSigningKey(context, tx);
        const id = mintId("ep", now);
        const { key } = await tx
          .insertInto("endpoints")
          .values({
            id,
            tenant_key: caller.tenant.key,
            url,
            profile: profile.name,
            ...rules,
            status: input.status ?? "active",
            secrets: sealEndpointSecrets(sealer, id, { key: minted?.key ?? null, previous: null, ...writeOnly }),
            public_key: minted?.publicKey ?? null,
            status_at: now,
            created_at: now,
            updated_at: now,
          })
          .returning("key")
          .executeTakeFirstOrThrow();
        await tx.insertInto("lanes").values({ endpoint_key: key }).execute();
        const detail = { origin: new URL(url).origin, profile: profile.name };
        await audit(tx, caller, now, { action: "endpoint.created", tenant: caller.tenant.id, target: id, detail });
        return { key, result: { ...(await viewOf(tx, key)), secret: minted?.secret ?? null } };
      }),

    update: (asking, id, given) =>
      change(asking, async (tx, caller, now) => {
        const before = await findLiveEndpoint(tx, caller, id);
        const profile = profileNamed(profiles, before.profile);
        const patch = typeof given === "function" ? given(before) : given;
        const rules = changeRules(before, patch, { caller, profile, limits });
        if (rules.environment !== before.environment) await checkMayMove(tx, before);
        const stored = openEndpointSecrets(sealer, before);
        const { url, ...writeOnly } = changeAddress({ ...stored, url: before.url }, patch, addressRules(profile));
        const rotated = patch.secret === undefined ? null : rotateKey(profile, stored, { secret: patch.secret }, now);
        const { status = before.status } = patch;
        await tx
          .updateTable("endpoints")
          .set({
            url,
            ...rules,
            ...(status !== before.status && { status, status_at: now, disabled_reason: null }),
            ...(patch.status === "active" && { health_epoch: before.health_epoch + 1 }),
            ...(rotated && { public_key: rotated.minted.publicKey }),
            secrets: sealEndpointSecrets(sealer, id, { ...(rotated?.secrets ?? stored), ...writeOnly }),
            updated_at: now,
          })
          .where("key", "=", before.key)
          .execute();
        const detail = { fields: Object.keys(patch), status: patch.status, origin: patch.url && new URL(url).origin };
        await audit(tx, caller, now, { action: "endpoint.updated", tenant: caller.tenant.id, target: id, detail });
        return { key: before.key, result: await viewOf(tx, before.key) };
      }),

    rotateSecret: (asking, id, input) =>
      change(asking, async (tx, caller, now) => {
        const before = await findLiveEndpoint(tx, caller, id);
        const profile = profileNamed(profiles, before.profile);
        const { secrets, minted } = rotateKey(profile, openEndpointSecrets(sealer, before), input, now);
        await tx
          .updateTable("endpoints")
          .set({ secrets: sealEndpointSecrets(sealer, id, secrets), public_key: minted.publicKey, updated_at: now })
          .where("key", "=", before.key)
          .execute();
        const detail = { grace_until: timeIfAhead(secrets.previous?.until, now) };
        await audit(tx, caller, now, {
          action: "endpoint.secret_rotated",
          tenant: caller.tenant.id,
          target: id,
          detail,
        });
        return { key: before.key, result: { secret: minted.secret, public_key: minted.publicKey, ...detail } };
      }),

    async revoke(asking, id) {
      const key = await change(asking, async (tx, caller, now) => {
        const before = await findEndpoint(tx, caller, id);
        if (before.status !== "revoked") {
          await markRevoked(tx, sealer, before, now);
          await audit(tx, caller, now, { action: "endpoint.revoked", tenant: caller.tenant.id, target: id });
        }
        return { key: before.key, result: before.key };
      });
      await cancelPending(store, key, clock.now());
      context.lanesChanged([key]);
    },
  };
}
