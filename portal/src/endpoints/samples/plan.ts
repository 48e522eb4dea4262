import type { Profile } from "../../../../src/sdk/client/index.js";
import type { Scheme } from "../../../../src/sdk/verify/index.js";

export interface VerificationDetails {
  profile: Profile;
  tenant: string;
  publicKey: string | null;
  jwksUrl: string;
}

/** The text around a value in an item of the signature header: `v1=` and nothing, for `v1={signature}`. */
export interface Affixes {
  prefix: string;
  suffix: string;
}

export type Part = { text: string } | { variable: string };

/** The steps of verifying a profile's requests, which each language's sample writes out. */
export interface Plan {
  scheme: Scheme;
  /** The hash of an HMAC, such as `sha256`. Null for Ed25519. */
  hash: string | null;
  secretPrefix: string;
  /** The endpoint's public key, in base64. */
  publicKey: string;
  jwksUrl: string;
  /** The character that divides the signature header into items, if it can hold several. */
  divider: string | null;
  signature: Affixes;
  /** Null if no time is signed. */
  timestamp: { from: { header: string } | Affixes; perSecond: number } | null;
  /** Null if no id is signed. */
  idHeader: string | null;
  /** The signed text, in order. A variable is `id`, `timestamp` or `body`. */
  signed: Part[];
  /** Where one key signs for every tenant: the tenant, and the path to it in the body if the envelope has it. */
  tenant: { id: string; path: (string | number)[] | null } | null;
}

export const TOLERANCE_SECONDS = 300;

/** A string literal that JavaScript and Python read alike. */
export function quote(text: string | number): string {
  return JSON.stringify(text);
}

/** Joins lines of code, leaving out those that do not apply. */
export function lines(...all: (string | false | null | undefined)[]): string {
  return all.filter((line) => typeof line === "string").join("\n");
}

/** Splits one of a scheme's templates at its placeholders. `{{` and `}}` stand for braces. */
function partsOf(template: string): Part[] {
  return Array.from(template.matchAll(/\{(\w+)\}|(?:\{\{|\}\}|[^{}])+/g), ([text, variable]) =>
    variable ? { variable } : { text: text.replace(/([{}])\1/g, "$1") },
  );
}

function positionOf(name: string, parts: Part[]): number {
  return parts.findIndex((part) => "variable" in part && part.variable === name);
}

function affixesOf(name: string, items: string[]): Affixes | undefined {
  const textOf = (part: Part | undefined): string => (part && "text" in part ? part.text : "");
  for (const parts of items.map((item) => partsOf(item.trim()))) {
    const at = positionOf(name, parts);
    if (at >= 0) return { prefix: textOf(parts[at - 1]), suffix: textOf(parts[at + 1]) };
  }
  return undefined;
}

function pathToTenant(template: unknown): (string | number)[] | null {
  if (typeof template !== "object" || template === null) return template === "{tenant}" ? [] : null;
  for (const [name, member] of Object.entries(template)) {
    const rest = pathToTenant(member);
    if (rest) return [Array.isArray(template) ? Number(name) : name, ...rest];
  }
  return null;
}

export function planFor({ profile, tenant, publicKey, jwksUrl }: VerificationDetails): Plan {
  const scheme = profile.scheme as unknown as Scheme;
  const { format = "{signature}", timestamp_header = "" } = scheme;
  const divider = scheme.separator?.charAt(0) ?? null;
  const items = divider ? format.split(divider) : [format];
  const signed = partsOf(scheme.signed);
  const signs = (name: string): boolean => positionOf(name, signed) >= 0;
  const timestamp = {
    from: affixesOf("timestamp", items) ?? { header: timestamp_header },
    perSecond: scheme.timestamp_unit === "milliseconds" ? 1000 : 1,
  };
  return {
    scheme,
    hash: scheme.algorithm === "ed25519" ? null : scheme.algorithm.replace("hmac-", ""),
    secretPrefix: scheme.secret_prefix ?? "whsec_",
    publicKey: publicKey?.replace(/^whpk_/, "") ?? "",
    jwksUrl,
    divider,
    signature: affixesOf("signature", items) ?? { prefix: "", suffix: "" },
    timestamp: signs("timestamp") ? timestamp : null,
    idHeader: (signs("id") && scheme.id_header) || null,
    signed,
    tenant: scheme.key === "installation" ? { id: tenant, path: pathToTenant(profile.envelope) } : null,
  };
}
