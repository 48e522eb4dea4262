import { bodyFor } from "../../destinations/body.js";
import type { RequestSettings } from "../../destinations/request-settings.js";
import { type RequestFormat, requestFormat, requestHeaders } from "../../destinations/webhook-request.js";
import type { TenantView, WebhookEvent } from "../../domain/event.js";
import { STEP_COST, type Steps, spend } from "../../domain/steps.js";
import { namesCredential } from "../../egress/credential-names.js";
import { transportHeaders } from "../../egress/transport-headers.js";
import { type AttemptView, profileNamed, type SigningKeys } from "../../profiles/profile.js";
import type { Context } from "../../runtime/context.js";
import { inSlices } from "../../runtime/slices.js";
import type { AttemptRequest, RequestView } from "../../schemas/requests.js";
import { openEndpointSecrets } from "../../secrets/endpoint-secrets.js";
import type { Row } from "../../store/tables.js";

/* Shows a request as the API does. It is built by the code that sends requests, and its credentials are masked. */

const MASK = "***";
/** Preparing an Ed25519 key takes about a step, however short the body is. */
const SIGNING_COST = STEP_COST;

export interface ViewedAttempt extends Omit<AttemptView, "body"> {
  /** The keys to sign with. Null masks the signatures. */
  keys: SigningKeys | null;
  /** The installation's key, for a profile that names it in a header. Null masks that header. */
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

/** The headers whose whole value is hidden: the endpoint's own, and any credential that its profile adds. */
function credentialNames({ target, profile }: RequestFormat): string[] {
  const custom = target.headers.filter((_, index) => index % 2 === 0);
  const ofProfile = Object.keys(profile.definition.headers).filter(namesCredential);
  return [...ofProfile, ...custom].map((name) => name.toLowerCase());
}

/** The headers that the signer has written around a mask. */
function unsignedNames({ profile: { scheme } }: RequestFormat, { keys, keyId }: ViewedAttempt): string[] {
  const names = keys ? [] : [scheme.header, scheme.plain_header, keyId === null ? scheme.key_id_header : undefined];
  return names.flatMap((name) => name?.toLowerCase() ?? []);
}

type Settings = Omit<RequestSettings, "keys">;
type Head = Omit<RequestView, "body" | "signed_text">;

function unsignedFormat(settings: Settings, { keyId }: ViewedAttempt): RequestFormat {
  return requestFormat(settings, settings.profile.presigned([MASK], keyId ?? MASK));
}

function headOf(url: string, format: RequestFormat, viewed: ViewedAttempt, body: Buffer): Head {
  const list = [...transportHeaders(format.target.origin, body.length), ...requestHeaders(format, { ...viewed, body })];
  const headers = byLowerName(list);
  const credentials = credentialNames(format).filter((name) => headers.has(name));
  for (const name of credentials) headers.set(name, MASK);
  const masked_headers = [...unsignedNames(format, viewed), ...credentials];
  return { method: "POST", url, headers: Object.fromEntries(headers), masked_headers };
}

function* describe(url: string, format: RequestFormat, viewed: ViewedAttempt, body: Buffer): Steps<RequestView> {
  const { keys, keyId } = viewed;
  const signatures: string[] = [];
  for (const signature of keys ? format.profile.signatures(keys, { ...viewed, body }) : [MASK]) {
    signatures.push(signature);
    if (spend(SIGNING_COST + body.length)) yield;
  }
  const head = headOf(url, { ...format, sign: format.profile.presigned(signatures, keyId ?? MASK) }, viewed, body);
  const text = body.toString();
  spend(body.length);
  return { ...head, body: text, signed_text: format.profile.signedText(viewed.event.id, viewed.now, text) };
}

/** Builds the request of one attempt. Rendering and signing run in the tenant's time slices. */
export async function viewRequest(settings: Settings, viewed: ViewedAttempt): Promise<RequestView> {
  const format = unsignedFormat(settings, viewed);
  const body = await bodyFor({ event: viewed.event }, format);
  return inSlices(settings.tenant.id, describe(settings.url, format, viewed, body));
}

/** What can still be told of a request whose event's data has been erased. It is never signed. */
export function viewWithoutBody(
  settings: Settings,
  attempt: Omit<ViewedAttempt, "keys">,
): Pick<AttemptRequest, keyof RequestView> {
  const viewed = { ...attempt, keys: null };
  const head = headOf(settings.url, unsignedFormat(settings, viewed), viewed, Buffer.alloc(0));
  const { "content-length": _unknown, ...headers } = head.headers;
  return { ...head, headers, body: null, signed_text: null };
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
