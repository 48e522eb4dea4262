import type { WebhookEvent } from "../../domain/event.js";
import { DEFAULT_ENVIRONMENT } from "../../domain/names.js";
import { nestedIn } from "../../domain/nested-problem.js";
import { invalid } from "../../domain/problem.js";
import type { Steps } from "../../domain/steps.js";
import { parseTime } from "../../domain/time.js";
import { createAddressPolicy } from "../../egress/address-policy.js";
import { checkInput } from "../../ingest/check-input.js";
import { identify } from "../../ingest/route.js";
import { profileNamed } from "../../profiles/profile.js";
import type { Context } from "../../runtime/context.js";
import { inSlices } from "../../runtime/slices.js";
import type { Preview, PreviewInput } from "../../schemas/routing.js";
import { toWebhookEvent } from "../../store/load-lanes.js";
import { forbiddenField, type TenantCaller } from "../auth/caller.js";
import { draftEndpoint, type EndpointDraft } from "../endpoints/draft.js";
import { editEndpoint } from "../endpoints/edit.js";
import { findEndpoint } from "../endpoints/rows.js";
import { checkFilterAndSelect, chooseProfile } from "../endpoints/rules.js";
import { findEvent } from "../logs/event-rows.js";
import { previewRequest } from "../logs/request-view.js";
import { visibleProfiles } from "../profiles.js";
import { applyFilters, applyRules, type JudgedEvent, type Verdict } from "./verdict.js";

/** The fields that a new endpoint needs, for a preview that leaves them out. */
const NEW_ENDPOINT = { url: "https://example.com/webhooks", events: ["*"] };
const REVOKED: Verdict = { reason: "revoked", detail: "The endpoint is revoked, and gets no events." };

type Endpoint = EndpointDraft["values"];

function refuseIn(field: keyof PreviewInput): (error: unknown) => never {
  return (error) => {
    throw nestedIn(field, error);
  };
}

/** A preview shows a profile's format, which may have been made for another customer. */
async function checkMaySeeProfile(context: Context, caller: TenantCaller, name: string): Promise<void> {
  // With this scope, the caller could create such an endpoint.
  if (name === caller.tenant.profile || caller.scopes.includes("webhooks:write") || !caller.boundTo) return;
  if ((await visibleProfiles(context, caller)).some((profile) => profile.name === name)) return;
  throw forbiddenField("profile", "this credential may preview only the profiles that GET /v1/profiles lists");
}

/** The endpoint as it would be saved. It is built and checked by the functions that saving uses. */
async function endpointOf(context: Context, caller: TenantCaller, input: PreviewInput): Promise<Endpoint> {
  const { store, profiles, settings, clock } = context;
  const { endpoint_id, endpoint: fields = {} } = input;
  await inSlices(caller.tenant.id, checkFilterAndSelect(fields, settings.limits));
  const options = { caller, policy: createAddressPolicy(settings.allowNetworks), now: clock.now() };
  if (endpoint_id === undefined) {
    const name = chooseProfile(caller, fields.profile);
    await checkMaySeeProfile(context, caller, name);
    const profile = profileNamed(profiles, name);
    return draftEndpoint(context, { ...NEW_ENDPOINT, ...fields }, { ...options, profile }).values;
  }
  const saved = await findEndpoint(store.reader, caller, endpoint_id);
  return saved.status === "revoked" ? saved : { ...saved, ...editEndpoint(context, saved, fields, options).columns };
}

/** The event as it would be published. Its data is not checked against the catalog's schema. */
function* unsavedEvent(
  { profiles, settings, clock }: Context,
  { tenant, environment: ownEnvironment }: TenantCaller,
  { type, data, id, occurred_at, environment, attributes }: NonNullable<PreviewInput["event"]>,
): Steps<WebhookEvent> {
  const input = {
    tenant: tenant.id,
    type,
    data: Buffer.from(data?.text ?? "null"),
    id,
    occurredAt: occurred_at === undefined ? undefined : parseTime(occurred_at, "occurred_at"),
    environment: environment ?? ownEnvironment ?? DEFAULT_ENVIRONMENT,
    attributes: attributes?.text,
  };
  checkInput(input, settings.limits);
  return yield* identify(input, { tenant, profile: profiles.get(tenant.profile) }, clock.now());
}

async function eventOf(
  context: Context,
  caller: TenantCaller,
  { event, event_id }: PreviewInput,
): Promise<WebhookEvent & JudgedEvent> {
  if (event_id !== undefined) {
    if (event) throw invalid("event", "cannot be given together with event_id. Give one of them.");
    const row = await findEvent(context.store.reader, caller, event_id);
    return { ...toWebhookEvent(row), erased: row.erased_at !== null };
  }
  if (!event) throw invalid("event", "is required, unless event_id names a stored event");
  const unsaved = await inSlices(caller.tenant.id, unsavedEvent(context, caller, event)).catch(refuseIn("event"));
  return { ...unsaved, erased: false };
}

function* judge({ profiles }: Context, endpoint: Endpoint, event: JudgedEvent): Steps<Verdict> {
  if (endpoint.status === "revoked") return REVOKED;
  const [verdict] = yield* applyFilters([yield* applyRules(endpoint, profiles.get(endpoint.profile), event)], event);
  return verdict as Verdict;
}

/** Nothing is signed here. The caller chooses the text, so a real signature would let it forge a webhook. */
export async function preview(context: Context, caller: TenantCaller, input: PreviewInput): Promise<Preview> {
  if (input.endpoint_id === undefined && !input.endpoint) {
    throw invalid("endpoint", "is required, unless endpoint_id names a saved endpoint");
  }
  const endpoint = await endpointOf(context, caller, input).catch(refuseIn("endpoint"));
  const event = await eventOf(context, caller, input);
  const verdict = await inSlices(caller.tenant.id, judge(context, endpoint, event));
  const matches = verdict.reason === "matched";
  return {
    matches,
    ...verdict,
    request: matches ? await previewRequest(context, caller.tenant, endpoint, event) : null,
  };
}
