import { createHash } from "node:crypto";
import type { TenantView, WebhookEvent } from "../domain/event.js";
import { selectingPaths, selectPaths } from "../domain/select.js";
import { spend } from "../domain/steps.js";
import { type Attributes, attributeJson, jsonVariable } from "./attributes.js";
import { ProfileError } from "./definition.js";
import { normalFormInSteps, toNormalForm } from "./normal-form.js";
import type { Profile } from "./profile.js";
import { compileJson, type Variable, type Vocabulary } from "./template.js";
import { EVENT_VARIABLES } from "./variables.js";

interface Scope {
  event: WebhookEvent;
  tenant: TenantView;
  select: readonly string[] | null;
}

export interface Envelope {
  render: Profile["render"];
  renderInSteps: Profile["renderInSteps"];
  /** Whether the template holds that placeholder. */
  uses(name: string): boolean;
}

/** An event that another profile identified has no nonce. This one is the same at every attempt. */
function nonceOf({ event, tenant }: Scope): string {
  return event.nonce ?? createHash("sha256").update(`${tenant.id}/${event.id}`).digest("hex").slice(0, 32);
}

/** The body's only allocation. */
function interleave(stretches: string[], data: Buffer): Buffer {
  let length = data.length * (stretches.length - 1);
  for (const stretch of stretches) length += Buffer.byteLength(stretch);
  const body = Buffer.allocUnsafe(length);
  let at = body.write(stretches[0] ?? "");
  for (let n = 1; n < stretches.length; n++) {
    body.set(data, at);
    at += data.length;
    at += body.write(stretches[n] ?? "", at);
  }
  return body;
}

export function compileEnvelope(template: unknown, normalize: boolean, attributes: Attributes): Envelope {
  if (template === undefined) throw new ProfileError("envelope", "is required, unless the profile extends another");
  const inForm = ({ text, json }: Required<Variable<Scope>>): Variable<Scope> => ({
    text,
    json: normalize ? (scope) => toNormalForm(json(scope)) : json,
  });
  const vocabulary: Vocabulary<Scope> = {
    data: true,
    named: { ...EVENT_VARIABLES, tenant: { text: ({ tenant }) => tenant.id }, nonce: { text: nonceOf } },
    families: {
      "attributes.": (name) => inForm(attributes.variable(name)),
      "tenant.attributes.": (name) =>
        inForm(jsonVariable(({ tenant }) => attributeJson(tenant.attributes, name) ?? "null")),
    },
  };
  const stretches = compileJson(template, vocabulary, "envelope");
  const source = JSON.stringify(template);
  const bare = template === "{data}";

  return {
    uses: (name) => source.includes(`{${name}}`) || source.includes(`{${name}|`),
    render(event, tenant, select) {
      const data = select ? selectPaths(event.data, select) : event.data;
      if (bare && !normalize) return data;
      const scope = { event, tenant, select };
      const texts = stretches.map((fill) => fill(scope));
      return normalize ? Buffer.from(texts.join(toNormalForm(data.toString()))) : interleave(texts, data);
    },
    *renderInSteps(event, tenant, select) {
      let data = select ? yield* selectingPaths(event.data, select) : event.data;
      if (normalize) data = Buffer.from(yield* normalFormInSteps(data));
      const scope = { event, tenant, select };
      const texts = stretches.map((fill) => fill(scope));
      const body = bare ? data : interleave(texts, data);
      // Uncounted, the last steps of many bodies would share one slice, and all would be signed in the same turn.
      spend(body.length);
      return body;
    },
  };
}
