import { bodyFor } from "../../destinations/body.js";
import type { RequestSettings } from "../../destinations/request-settings.js";
import { type RequestFormat, requestFormat, requestHeaders } from "../../destinations/webhook-request.js";
import type { TenantView, WebhookEvent } from "../../domain/event.js";
import { type Steps, spend } from "../../domain/steps.js";
import { transportHeaders } from "../../egress/transport-headers.js";
import { type AttemptView, profileNamed, type SigningKeys } from "../../profiles/profile.js";
import type { Context } from "../../runtime/context.js";
import { inSlices } from "../../runtime/slices.js";
import type { RequestView } from "../../schemas/requests.js";
import { openEndpointSecrets } from "../../secrets/endpoint-secrets.js";
import type { Row } from "../../store/tables.js";

/* Shows a request as the API does. It is built by the code that sends requests, and its credentials are masked. */

const MASK = "***";

export interface ViewedAttempt extends Omit<AttemptView, "body"> {
  /** The keys to sign with. Null masks the signatures. */
  keys: SigningKeys | null;
  /** The installation key to name beside masked signatures. Null masks that too. */
  keyId: string | null;
}

/** Repeated names are joined, as a receiver would join them. */
function byLowerName(list: string[]): Map<string, string> {
  const headers = new Map<string, string>();
  for (let index = 0; index < list.length; index += 2) {
    const [name, value] = [(list[index] as string).toLowerCase(), list[index + 1] as string];
    headers.set(name, headers.has(name) ? `${headers.get(name)}, ${value}` : value);
  }
  return headers;
}

function maskedNames({ target, profile: { scheme } }: RequestFormat, { keys, keyId }: ViewedAttempt): string[] {
  const signing = keys ? [] : [scheme.header, scheme.plain_header, keyId === null ? scheme.key_id_header : undefined];
  const custom = target.headers.filter((_, index) => index % 2 === 0);
  return [...signing, ...custom].flatMap((name) => name?.toLowerCase() ?? []);
}

function* describe(url: string, format: RequestFormat, viewed: ViewedAttempt, body: Buffer): Steps<RequestView> {
  const { target, profile } = format;
  const masked = { ...target, headers: target.headers.map((text, index) => (index % 2 === 0 ? text : MASK)) };
  const own = requestHeaders({ ...format, target: masked }, { ...viewed, body });
  if (spend(body.length)) yield;
  const text = body.toString();
  spend(body.length);
  return {
    method: "POST",
    url,
    headers: Object.fromEntries(byLowerName([...transportHeaders(target.origin, body.length), ...own])),
    masked_headers: maskedNames(format, viewed),
    body: text,
    signed_text: profile.signedText(viewed.event.id, viewed.now, text),
  };
}

/** Builds the request of one attempt. Rendering and signing run in the tenant's time slices. */
export async function viewRequest(
  settings: Omit<RequestSettings, "keys">,
  viewed: ViewedAttempt,
): Promise<RequestView> {
  const { profile, tenant, url } = settings;
  const sign = viewed.keys ? profile.signer(viewed.keys) : profile.maskedSigner(MASK, viewed.keyId ?? MASK);
  const format = requestFormat(settings, sign);
  const body = await bodyFor({ event: viewed.event }, format);
  return inSlices(tenant.id, describe(url, format, viewed, body));
}

/**
 * The request that a first attempt would make now, with its signatures masked. Neither the endpoint nor the event has
 * to be stored, but the endpoint's `secrets` must be sealed under its `id`.
 */
export function previewRequest(
  { profiles, sealer, clock }: Pick<Context, "profiles" | "sealer" | "clock">,
  tenant: TenantView,
  endpoint: Pick<Row<"endpoints">, "id" | "url" | "profile" | "select_paths" | "secrets">,
  event: WebhookEvent,
): Promise<RequestView> {
  const profile = profileNamed(profiles, endpoint.profile);
  const secrets = openEndpointSecrets(sealer, endpoint);
  return viewRequest(
    { url: endpoint.url, secrets, selectPaths: endpoint.select_paths, profile, tenant },
    { event, deliveryId: () => MASK, attempt: 1, now: clock.now(), keys: null, keyId: null },
  );
}
