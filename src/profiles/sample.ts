import type { TenantView } from "../domain/event.js";
import { deliveryId } from "../domain/ids.js";
import { DEFAULT_ENVIRONMENT } from "../domain/names.js";
import { mintInstallationKey, type PublicJwk, publicJwk } from "./key-pairs.js";
import type { Profile, SigningKeys } from "./profile.js";

/** A signed request, with what it takes to verify it. The key is made for this sample and signs nothing else. */
export interface Sample {
  headers: Record<string, string>;
  body: string;
  secret?: string;
  public_key?: string;
  jwks?: { keys: PublicJwk[] };
}

const TENANT: TenantView = { id: "acme", attributes: '{"brand":{"id":1,"slug":"acme","name":"Acme"}}' };
const DATA = '{"id":"ord_1042","total":99.50,"currency":"EUR"}';

function throwawayKey(profile: Profile): { keys: SigningKeys; shown: Omit<Sample, "headers" | "body"> } {
  if (profile.keySource === "installation") {
    const pair = mintInstallationKey();
    return {
      keys: { current: pair.key, previous: null, keyId: pair.kid },
      shown: { jwks: { keys: [publicJwk(pair)] } },
    };
  }
  const { key, secret, publicKey } = profile.createKey();
  const shown = { ...(secret && { secret }), ...(publicKey && { public_key: publicKey }) };
  return { keys: { current: key, previous: null, keyId: null }, shown };
}

/** An event type that the profile accepts. */
function sampleType({ definition }: Profile): string {
  const [pattern = "*"] = definition.accepts.types;
  if (pattern === "*") return "order.paid";
  return pattern.replace("*", pattern.startsWith("*") ? "orders" : "created");
}

export function sampleRequest(profile: Profile, now: number): Sample {
  const draft = {
    id: undefined,
    type: sampleType(profile),
    environment: DEFAULT_ENVIRONMENT,
    occurredAt: now,
    attributes: null,
    data: Buffer.from(DATA),
    test: false,
  };
  const event = profile.identify(draft, TENANT, now);
  const body = profile.render(event, TENANT, null);
  const { keys, shown } = throwawayKey(profile);
  const id = deliveryId({ createdAt: now, eventSeq: 1, endpointKey: 1 });
  const list = profile.signer(keys)({ event, body, deliveryId: () => id, attempt: 1, now });
  const pairs = list.flatMap((name, index) => (index % 2 === 0 ? [[name, list[index + 1] ?? ""] as const] : []));
  return { headers: Object.fromEntries(pairs), body: body.toString(), ...shown };
}
