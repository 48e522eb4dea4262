import { createHash, randomBytes, randomUUID } from "node:crypto";
import type { TenantView, WebhookEvent } from "../domain/event.js";
import { mintId } from "../domain/ids.js";
import { ENDPOINT_ID_PATTERN, ENDPOINT_ID_RULE, EVENT_ID_PATTERN, EVENT_ID_RULE } from "../domain/names.js";
import type { Attributes } from "./attributes.js";
import { ProfileError } from "./definition.js";
import { compileEnvelope } from "./envelope.js";
import type { ResolvedDefinition } from "./inherit.js";
import { compileText, type TemplateVariables } from "./template.js";

// Compiles the templates from which a profile generates the ids of events and endpoints.

/** Generates an id for an event. It ignores `event.id`, which is not set yet. */
export type MintId = (event: WebhookEvent, tenant: TenantView, now: number) => string;

const CONTENT_HASH = "{content_hash}";

export function randomHex(): string {
  return randomBytes(16).toString("hex");
}

const ID_VARIABLES: TemplateVariables<number> = {
  named: {
    sortable: { text: (now) => mintId("", now).slice(1) },
    uuid: { text: () => randomUUID() },
    hex: { text: randomHex },
  },
};

/**
 * `{content_hash}`: the id is the SHA-256 of the envelope without its leading id member, so a receiver can check it.
 */
function contentAddress(definition: ResolvedDefinition, attributes: Attributes, path: string): MintId {
  const { envelope, normalize_json } = definition;
  const members = typeof envelope === "object" && envelope && !Array.isArray(envelope) ? Object.entries(envelope) : [];
  const rest = compileEnvelope(Object.fromEntries(members.slice(1)), normalize_json, attributes);
  if (members.length < 2 || members[0]?.[1] !== "{id}" || rest.uses("id")) {
    throw new ProfileError(path, `${CONTENT_HASH} needs an envelope with "{id}" as its first member, and nowhere else`);
  }
  return (event, tenant) =>
    createHash("sha256")
      .update(rest.render(event, tenant, null))
      .digest("hex");
}

function compileRandomId(template: string, path: string, pattern: RegExp, rule: string): (now: number) => string {
  const fill = compileText(template, ID_VARIABLES, path);
  const sample = fill(0);
  if (!pattern.test(sample)) throw new ProfileError(path, `gives ids such as ${sample}, and an id ${rule}`);
  if (sample === fill(0)) throw new ProfileError(path, "must hold {sortable}, {uuid} or {hex}, so that ids differ");
  return fill;
}

/** Compiles an `endpoint_id` template, such as `wh_{uuid}`. */
export function compileEndpointId(template: string): (now: number) => string {
  return compileRandomId(template, "endpoint_id", ENDPOINT_ID_PATTERN, ENDPOINT_ID_RULE);
}

/** Compiles an `event_id` template, such as `evt_{uuid}`. */
export function compileEventId(
  template: string,
  definition: ResolvedDefinition,
  attributes: Attributes,
  path: string,
): MintId {
  if (template === CONTENT_HASH) return contentAddress(definition, attributes, path);
  if (template.includes(CONTENT_HASH)) throw new ProfileError(path, `${CONTENT_HASH} must be the whole id`);
  const fill = compileRandomId(template, path, EVENT_ID_PATTERN, EVENT_ID_RULE);
  return (_event, _tenant, now) => fill(now);
}
