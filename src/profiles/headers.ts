import { HEADER_MEMBERS, type Scheme } from "../sdk/verify/scheme.js";
import { HEADER_NAME_PATTERN, HEADER_NAME_RULE } from "../sdk/verify/validate-scheme.js";
import type { Attributes } from "./attributes.js";
import { ProfileError } from "./definition.js";
import type { AttemptView } from "./profile.js";
import { compileText, type TemplateVariables, type Variable } from "./template.js";
import { EVENT_VARIABLES, literal } from "./variables.js";

export interface ProfileHeaders {
  /** The names of all the profile's headers in lower case, including those of the signature. */
  names: Set<string>;
  /** Appends the profile's `headers` to a `[name, value, …]` list, leaving out any whose value is empty. */
  add(headers: string[], attempt: AttemptView): void;
}

/** The HTTP client writes these itself, or refuses them. */
const RESERVED_HEADERS =
  /^(host|content-length|content-encoding|transfer-encoding|connection|keep-alive|upgrade|expect|te|trailer|proxy-.*)$/;

/** Percent-encodes `%` and whatever a header cannot carry, since a published attribute can hold any character. */
function headerSafe(variable: Variable<AttemptView>): Variable<AttemptView> {
  const escaped = (text: string): string => Buffer.from(text).toString("hex").toUpperCase().replace(/../g, "%$&");
  return { text: (attempt) => variable.text(attempt).replace(/[^ -$&-~]+|^ | $/g, escaped) };
}

/** An event type may have letters beyond ASCII, which a header cannot carry. */
const TYPE_VARIABLES = Object.fromEntries(
  Object.entries(EVENT_VARIABLES)
    .filter(([name]) => name.startsWith("type"))
    .map(([name, variable]) => [name, headerSafe(variable)]),
);

export function compileHeaders(
  templates: Record<string, string>,
  scheme: Scheme,
  attributes: Attributes,
): ProfileHeaders {
  const variables: TemplateVariables<AttemptView> = {
    named: {
      ...EVENT_VARIABLES,
      ...TYPE_VARIABLES,
      delivery_id: { text: (attempt) => attempt.deliveryId() },
      attempt: literal(({ attempt }) => attempt),
      timestamp: literal(({ now }) => (scheme.timestamp_unit === "milliseconds" ? now : Math.floor(now / 1000))),
    },
    prefixed: { "attributes.": (name) => headerSafe(attributes.variable(name)) },
  };
  const paths = new Map<string, string>();

  function reserveName(name: string, path: string): void {
    const key = name.toLowerCase();
    if (!HEADER_NAME_PATTERN.test(name)) throw new ProfileError(path, HEADER_NAME_RULE);
    if (RESERVED_HEADERS.test(key))
      throw new ProfileError(path, `${name} belongs to HTTP itself, and a profile cannot set it`);
    if (paths.has(key)) throw new ProfileError(path, `${name} is already set by ${paths.get(key)}`);
    paths.set(key, path);
  }

  const compiled = Object.entries(templates).map(([name, template]) => {
    const path = `headers.${name}`;
    reserveName(name, path);
    if (!/^[ -~]{1,1024}$/.test(template)) throw new ProfileError(path, "must be 1 to 1024 printable ASCII characters");
    return { name, fill: compileText(template.trim(), variables, path) };
  });
  for (const member of HEADER_MEMBERS) {
    const name = scheme[member];
    if (name) reserveName(name, `signature.${member}`);
  }

  return {
    names: new Set(paths.keys()),
    add(headers, attempt) {
      for (const { name, fill } of compiled) {
        const value = fill(attempt);
        if (value) headers.push(name, value);
      }
    },
  };
}
