import { combinePatches } from "../domain/policy.js";
import { BRAND_PATTERN, BRAND_RULE, rebrand, rebrandScheme } from "../sdk/verify/built-in-schemes.js";
import type { Scheme } from "../sdk/verify/scheme.js";
import { type AttributeRule, type Definition, ProfileError } from "./definition.js";

type Section<Name extends keyof Definition> = NonNullable<Definition[Name]>;

/** A definition with all that it inherits filled in. It is itself a valid definition. */
export interface ResolvedDefinition {
  brand: string;
  description: string;
  envelope: unknown;
  normalize_json: boolean;
  headers: Record<string, string>;
  attributes: Record<string, AttributeRule>;
  event_id: string;
  endpoint_id: string;
  signature: Partial<Scheme>;
  secret: Required<Omit<Section<"secret">, "revision">> & Pick<Section<"secret">, "revision">;
  rotation: Required<Section<"rotation">>;
  accepts: Required<Section<"accepts">>;
  policy: Section<"policy">;
  disabled_reasons: Section<"disabled_reasons">;
  test: Required<Section<"test">>;
}

const OWN_BRAND = "Hookwright";
const ALWAYS_SENT = { "Content-Type": "application/json", "User-Agent": `${OWN_BRAND}/1` };

/** The defaults for a definition that extends no other. */
export const BASE_DEFINITION: ResolvedDefinition = {
  brand: OWN_BRAND,
  description: "",
  envelope: undefined,
  normalize_json: false,
  headers: ALWAYS_SENT,
  attributes: {},
  event_id: "evt_{sortable}",
  endpoint_id: "ep_{sortable}",
  signature: {},
  secret: { alphabet: "alphanumeric", length: 32, min_bytes: 1 },
  rotation: { signs_with: "old", grace_seconds: 0 },
  accepts: { types: ["*"], select: true, other_tenants: true },
  policy: {},
  disabled_reasons: {},
  test: {
    type: "webhook.test",
    event_id: null,
    data: { test: true, message: "This is a test event.", endpoint_id: "{endpoint_id}" },
    signature: "real",
    counts_toward_health: false,
    requires_active: false,
  },
};

function withoutNulls<T>(record: Record<string, T | null>): Record<string, T> {
  return Object.fromEntries(Object.entries(record).filter((entry): entry is [string, T] => entry[1] !== null));
}

function mergeHeaders(inherited: Record<string, string>, own: Section<"headers">): Record<string, string> {
  const merged = new Map(Object.entries(inherited).map(([name, value]) => [name.toLowerCase(), { name, value }]));
  const seen = new Set<string>();
  for (const [name, value] of Object.entries(own)) {
    const key = name.toLowerCase();
    if (seen.has(key)) throw new ProfileError(`headers.${name}`, "is given twice: header names ignore case");
    seen.add(key);
    if (value !== null) merged.set(key, { name, value });
    else if (Object.keys(ALWAYS_SENT).some((always) => always.toLowerCase() === key)) {
      throw new ProfileError(`headers.${name}`, "is sent with every request. Give it another value instead");
    } else if (!merged.delete(key)) {
      const names = Object.keys(inherited).join(", ");
      throw new ProfileError(`headers.${name}`, `is null, but there is no such header to remove. There are ${names}`);
    }
  }
  return Object.fromEntries([...merged.values()].map(({ name, value }) => [name, value]));
}

function withBrand(parent: ResolvedDefinition, brand: string): ResolvedDefinition {
  if (!BRAND_PATTERN.test(brand) || brand.length > 40) throw new ProfileError("brand", `${BRAND_RULE}; 40 at most`);
  // The default User-Agent holds "Hookwright" rather than the parent's brand, so that is the word to replace in it.
  const agent = (value: string): string => rebrand(value, value.includes(OWN_BRAND) ? OWN_BRAND : parent.brand, brand);
  const headers = Object.entries(parent.headers).map(([name, value]) =>
    /^(user-agent|content-type)$/i.test(name)
      ? [name, /^user-agent$/i.test(name) ? agent(value) : value]
      : [rebrand(name, parent.brand, brand), value],
  );
  const signature = rebrandScheme(parent.signature, parent.brand, brand);
  return { ...parent, brand, headers: Object.fromEntries(headers), signature };
}

/**
 * Applies `own` on top of `parent`. If `own` sets a brand, the inherited headers are renamed first. In a definition
 * that extends nothing, `brand` renames nothing: it only declares the word that a child's brand will replace.
 */
export function inherit(parent: ResolvedDefinition, own: Definition): ResolvedDefinition {
  const branded = own.brand === undefined ? parent : withBrand(parent, own.brand);
  const base = own.extends === undefined ? { ...parent, brand: branded.brand } : branded;
  return {
    brand: base.brand,
    description: own.description ?? (own.extends === undefined ? "" : `Extends ${own.extends}`),
    envelope: own.envelope === undefined ? base.envelope : own.envelope,
    normalize_json: own.normalize_json ?? base.normalize_json,
    headers: mergeHeaders(base.headers, own.headers ?? {}),
    attributes: withoutNulls({ ...base.attributes, ...own.attributes }),
    event_id: own.event_id ?? base.event_id,
    endpoint_id: own.endpoint_id ?? base.endpoint_id,
    signature: withoutNulls({ ...base.signature, ...own.signature }),
    secret: { ...base.secret, ...own.secret },
    rotation: { ...base.rotation, ...own.rotation },
    accepts: { ...base.accepts, ...own.accepts },
    policy: combinePatches(base.policy, own.policy ?? {}),
    disabled_reasons: { ...base.disabled_reasons, ...own.disabled_reasons },
    test: { ...base.test, ...own.test },
  };
}
