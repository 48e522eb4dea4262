import { createHash } from "node:crypto";
import type { Profile, Profiles } from "../../profiles/profile.js";
import { compileText, type TemplateVariables } from "../../profiles/template.js";

/*
 * A row without an id gets one that follows from its content. A later import therefore finds the endpoint again, even
 * if the customer has changed its URL or revoked it. The derivation must never change, or a file that is imported again
 * would bring such endpoints back.
 */

/** What tells one endpoint without an id from another. */
export interface Identity {
  tenant: string;
  environment: string;
  /** As it is stored: normalised, and without credentials. */
  url: string;
  events: string[];
}

/** Formats a digest as a UUID that passes for a random one (version 4), since some validators take no other. */
function asUuid(hex: string): string {
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-4${hex.slice(13, 16)}-a${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}

/** The variables of a profile's `endpoint_id`, filled from a hex digest. Each has the length of a random one. */
const VARIABLES: TemplateVariables<string> = {
  named: {
    sortable: { text: (hex) => hex.slice(0, 26) },
    uuid: { text: asUuid },
    hex: { text: (hex) => hex.slice(0, 32) },
  },
};

export interface DerivedIds {
  /** The id to give a new endpoint of this profile. */
  inFormOf(profile: Profile): string;
  /** The id in the form of each profile, since an earlier import may have used another. */
  all: string[];
}

export function createIdDeriver(profiles: Profiles): (identity: Identity) => DerivedIds {
  const templates = new Set([...profiles.values()].map(({ definition }) => definition.endpoint_id));
  const forms = [...templates].map((template) => ({ template, fill: compileText(template, VARIABLES, "endpoint_id") }));
  return ({ tenant, environment, url, events }) => {
    const content = JSON.stringify([tenant, environment, url, [...new Set(events)].sort()]);
    const digest = createHash("sha256").update(content).digest("hex");
    const ids = new Map(forms.map(({ template, fill }) => [template, fill(digest)]));
    return { inFormOf: ({ definition }) => ids.get(definition.endpoint_id) as string, all: [...ids.values()] };
  };
}
