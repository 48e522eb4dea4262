import { changedParts, hashOfAttempt, hashSettings, wasTraced } from "../../destinations/request-hash.js";
import { currentInstallationKey, signingKeysOf } from "../../destinations/request-settings.js";
import type { DeliveryKey } from "../../domain/ids.js";
import { notFound, Problem } from "../../domain/problem.js";
import type { Profile, SigningKeys } from "../../profiles/profile.js";
import type { Context } from "../../runtime/context.js";
import type { AttemptRequest } from "../../schemas/requests.js";
import { type EndpointSecrets, openEndpointSecrets } from "../../secrets/endpoint-secrets.js";
import { toWebhookEvent } from "../../store/load-lanes.js";
import type { Db } from "../../store/store.js";
import type { Row } from "../../store/tables.js";
import type { TenantCaller } from "../auth/caller.js";
import type { EndpointRow } from "../endpoints/rows.js";
import { findDelivery, noSuchDelivery } from "./deliveries.js";
import { notesOn, wasSent } from "./request-notes.js";
import { viewRequest, viewWithoutBody } from "./request-view.js";
import { signingKeyView } from "./signing-key-view.js";

export interface AttemptRequests {
  /**
   * Rebuilds the request of a delivery's attempt. It is signed only if `withSignatures` is set and the request is
   * exact, so the only signatures that can be had here are those that the attempt itself had.
   */
  get(caller: TenantCaller, deliveryId: string, number: string, withSignatures: boolean): Promise<AttemptRequest>;
}

const ATTEMPT_COLUMNS = ["attempted_at", "http_status", "error_code", "request_hash"] as const;
/** Up to nine digits, which the database's column holds. */
const ATTEMPT_NUMBER = /^[1-9]\d{0,8}$/;

type AttemptRow = Pick<Row<"deliveries">, (typeof ATTEMPT_COLUMNS)[number]> & { attempted_at: number };

/** An attempt moves from `deliveries` to `earlier_attempts`, so reading them in that order cannot miss it. */
async function findAttempt(db: Db, { eventSeq, endpointKey }: DeliveryKey, number: number): Promise<AttemptRow> {
  const named = { event_seq: eventSeq, endpoint_key: endpointKey };
  const latest = db
    .selectFrom("deliveries")
    .select(ATTEMPT_COLUMNS)
    .where((eb) => eb.and({ ...named, attempt_count: number }));
  const earlier = db
    .selectFrom("earlier_attempts")
    .select(ATTEMPT_COLUMNS)
    .where((eb) => eb.and({ ...named, number }));
  const row = (await latest.executeTakeFirst()) ?? (await earlier.executeTakeFirst());
  if (!row || row.attempted_at === null) throw notFound("The attempt");
  return { ...row, attempted_at: row.attempted_at };
}

export function createAttemptRequests({ store, profiles, sealer }: Context): AttemptRequests {
  const db = store.reader;

  function profileOf(endpoint: EndpointRow): Profile {
    const profile = profiles.get(endpoint.profile);
    if (profile) return profile;
    const message = `The request cannot be rebuilt: the profile ${endpoint.profile} is no longer in the config file.`;
    throw new Problem(409, "conflict", message);
  }

  /** Null for a revoked endpoint, for which nothing is signed any more. */
  async function keysOf(endpoint: EndpointRow, secrets: EndpointSecrets): Promise<SigningKeys | null> {
    if (endpoint.status === "revoked") return null;
    return signingKeysOf(secrets, secrets.key === null ? await currentInstallationKey(db) : undefined, sealer);
  }

  return {
    async get(caller, id, numberText, withSignatures) {
      const { key, endpoint } = await findDelivery(db, caller, id);
      if (!ATTEMPT_NUMBER.test(numberText)) throw notFound("The attempt");
      const number = Number(numberText);
      const attempt = await findAttempt(db, key, number);
      const profile = profileOf(endpoint);
      const eventRow = await db
        .selectFrom("events")
        .selectAll()
        .where("seq", "=", key.eventSeq)
        .executeTakeFirstOrThrow(noSuchDelivery);
      const event = toWebhookEvent(eventRow);
      const erased = eventRow.erased_at !== null;
      const secrets = openEndpointSecrets(sealer, endpoint);
      const keys = await keysOf(endpoint, secrets);
      const settings = {
        url: endpoint.url,
        secrets,
        selectPaths: endpoint.select_paths,
        profile,
        tenant: caller.tenant,
      };

      const { attempted_at: at, request_hash: recorded } = attempt;
      const traced = recorded !== null && wasTraced(recorded);
      const current = keys && hashOfAttempt(hashSettings({ ...settings, keys }), number, at, traced);
      const exactKeys = !erased && recorded === current ? keys : null;
      const changed: AttemptRequest["changed"] =
        recorded === null || current === null ? [] : changedParts(recorded, current);
      if (!keys) changed.push("revoked");
      if (erased) changed.push("erased");

      const keyId = exactKeys?.keyId ?? null;
      const viewed = { event, deliveryId: () => id, attempt: number, now: at, keyId };
      const view = erased
        ? viewWithoutBody(settings, viewed)
        : await viewRequest(settings, { ...viewed, keys: withSignatures ? exactKeys : null });
      const signers = exactKeys ? profile.keysThatSign(exactKeys, event, at) : [];
      const exact = exactKeys !== null;
      const findings = { exact, changed, sent: wasSent(attempt), omitted_headers: traced ? ["traceparent"] : [] };
      return {
        ...view,
        ...findings,
        signed_by: signers.map((signer) => signingKeyView(profile, signer, { keyId, withFingerprint: withSignatures })),
        notes: notesOn({ ...findings, hashed: recorded !== null, zeroSigned: exact && signers.length === 0 }),
      };
    },
  };
}
