import { createHash } from "node:crypto";
import type { TenantView, WebhookEvent } from "../domain/event.js";
import { selectPaths, selectPathsInSteps } from "../domain/select.js";
import { spend } from "../domain/steps.js";
import { type Attributes, attributeJson, jsonVariable } from "./attributes.js";
import { ProfileError } from "./definition.js";
import { normalFormInSteps, toNormalForm } from "./normal-form.js";
import type { Profile } from "./profile.js";
import { compileJson, type TemplateVariables, type Variable } from "./template.js";
import { EVENT_VARIABLES } from "./variables.js";

// Renders a request's body from a profile's `envelope` template. The event's data is copied in as bytes, and is parsed
// only if the profile sets `normalize_json`.

interface Scope {
  event: WebhookEvent;
  tenant: TenantView;
  select: readonly string[] | null;
}

export interface Envelope {
  render: Profile["render"];
  renderInSteps: Profile["renderInSteps"];
  tenantAttributeNames: Profile["tenantAttributeNames"];
  /** Whether the template holds the placeholder `{name}`. */
  uses(name: string): boolean;
}

/**
 * The event's nonce. An event has none if its tenant's profile uses none. One is then derived from the ids, so that
 * every attempt sends the same.
 */
function nonceOf({ event, tenant }: Scope): string {
  return event.nonce ?? createHash("sha256").update(`${tenant.id}/${event.id}`).digest("hex").slice(0, 32);
}

/** Joins the envelope's segments with the data between them, into a single new buffer. */
function interleave(segments: string[], data: Buffer): Buffer {
  let length = data.length * (segments.length - 1);
  for (const segment of segments) length += Buffer.byteLength(segment);
  const body = Buffer.allocUnsafe(length);
  let at = body.write(segments[0] ?? "");
  for (let n = 1; n < segments.length; n++) {
    body.set(data, at);
    at += data.length;
    at += body.write(segments[n] ?? "", at);
  }
  return body;
}

export function compileEnvelope(template: unknown, normalize: boolean, attributes: Attributes): Envelope {
  if (template === undefined) throw new ProfileError("envelope", "is required, unless the profile extends another");
  const normalized = ({ text, json }: Required<Variable<Scope>>): Variable<Scope> => ({
    text,
    json: normalize ? (scope) => toNormalForm(json(scope)) : json,
  });
  const tenantAttributeNames = new Set<string>();
  const variables: TemplateVariables<Scope> = {
    data: true,
    named: { ...EVENT_VARIABLES, tenant: { text: ({ tenant }) => tenant.id }, nonce: { text: nonceOf } },
    prefixed: {
      "attributes.": (name) => normalized(attributes.variable(name)),
      "tenant.attributes.": (name) => {
        tenantAttributeNames.add(name);
        return normalized(jsonVariable(({ tenant }) => attributeJson(tenant.attributes, name) ?? "null"));
      },
    },
  };
  const segments = compileJson(template, variables, "envelope");
  const source = JSON.stringify(template);
  const bare = template === "{data}";

  return {
    tenantAttributeNames: [...tenantAttributeNames],
    uses: (name) => source.includes(`{${name}}`) || source.includes(`{${name}|`),
    render(event, tenant, select) {
      const data = select ? selectPaths(event.data, select) : event.data;
      if (bare && !normalize) return data;
      const scope = { event, tenant, select };
      const texts = segments.map((fill) => fill(scope));
      return normalize ? Buffer.from(texts.join(toNormalForm(data.toString()))) : interleave(texts, data);
    },
    *renderInSteps(event, tenant, select) {
      let data = select ? yield* selectPathsInSteps(event.data, select) : event.data;
      if (normalize) data = Buffer.from(yield* normalFormInSteps(data));
      const scope = { event, tenant, select };
      const texts = segments.map((fill) => fill(scope));
      const body = bare ? data : interleave(texts, data);
      // Counts the cost of copying and signing the body. Otherwise many large bodies could finish in the same time
      // slice, and signing them all would block the event loop.
      spend(body.length);
      return body;
    },
  };
}
