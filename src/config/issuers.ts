import { suggest } from "./suggest.js";
import { refusal } from "./text-file.js";

/* Validates the `issuers` section: the operator's login systems, whose tokens serve as portal tokens. */

/** The roles of a portal token, from the most rights to the fewest. */
export const ROLES = ["owner", "admin", "viewer"] as const;
export type IssuerRole = (typeof ROLES)[number];

/** One trusted issuer. It has one of `jwks_url` and `secret`, and one of `role_claim` and `role`. */
export interface IssuerSettings {
  /** The URL of the issuer's public keys. */
  jwks_url?: string;
  /** The text with which the issuer signs by HMAC. */
  secret?: string;
  /** If set, a token's `iss` must be one of these. */
  issuer?: string | string[];
  /** If set, a token's `aud` must include one of these. */
  audience?: string | string[];
  /** The claim that holds the tenant's id, such as `org.id`. */
  tenant_claim: string;
  /** The claim that holds the user's role, or a list of roles. */
  role_claim?: string;
  /** Translates the issuer's own names for roles. */
  roles?: Record<string, IssuerRole>;
  /** The role of every token. */
  role?: IssuerRole;
}

type Check = (value: unknown, path: string) => void;

/** Anyone who has one token can try secrets against it offline, and would soon find a shorter one. */
const MIN_SECRET_BYTES = 16;

function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** An empty value is refused. If it counted as unset, a variable without a value would turn a check off. */
function checkText(value: unknown, path: string): asserts value is string {
  if (value === null || (typeof value === "string" && value.trim() === "")) throw refusal(`${path} is empty.`);
  if (typeof value !== "string") throw refusal(`${path} must be text. Put the value in quotes.`);
}

function checkTexts(value: unknown, path: string): void {
  if (!Array.isArray(value)) checkText(value, path);
  else if (value.length === 0) throw refusal(`${path} is empty.`);
  else for (const [index, each] of value.entries()) checkText(each, `${path}.${index}`);
}

function checkUrl(value: unknown, path: string): void {
  checkText(value, path);
  if (!/^https?:\/\//i.test(value) || !URL.canParse(value)) {
    throw refusal(`${path} must be a URL such as https://app.example.com/.well-known/jwks.json.`);
  }
  const { username, password } = new URL(value);
  if (username || password) throw refusal(`${path} must not hold a user name or a password.`);
}

function checkSecret(value: unknown, path: string): void {
  checkText(value, path);
  // With a public key as the secret, anyone could sign tokens.
  if (/-----BEGIN |"kty"\s*:/.test(value)) {
    throw refusal(`${path} is a PEM key or a JWK, and must be an HMAC secret as text. For a key pair, use jwks_url.`);
  }
  if (Buffer.byteLength(value) < MIN_SECRET_BYTES) {
    throw refusal(`${path} is too short: it could be guessed. It must have at least ${MIN_SECRET_BYTES} bytes.`);
  }
}

function checkRole(value: unknown, path: string): void {
  if (!ROLES.some((role) => role === value)) throw refusal(`${path} must be one of ${ROLES.join(", ")}.`);
}

function checkRoles(value: unknown, path: string): void {
  if (!isMapping(value)) throw refusal(`${path} must map the issuer's roles to ours, as in {member: viewer}.`);
  for (const [name, role] of Object.entries(value)) checkRole(role, `${path}.${name.slice(0, 100)}`);
}

const CHECKS: Record<keyof IssuerSettings, Check> = {
  jwks_url: checkUrl,
  secret: checkSecret,
  issuer: checkTexts,
  audience: checkTexts,
  tenant_claim: checkText,
  role_claim: checkText,
  roles: checkRoles,
  role: checkRole,
};
const FIELDS = Object.keys(CHECKS) as (keyof IssuerSettings)[];

function checkIssuer(entry: unknown, path: string): IssuerSettings {
  if (!isMapping(entry)) throw refusal(`${path} must hold lines of the form "name: value".`);
  const unknown = Object.keys(entry).find((key) => !Object.hasOwn(CHECKS, key));
  if (unknown !== undefined) {
    // `secret:abc`, with no space, is read as one long key. Only its start is quoted.
    const name = unknown.replace(/[:=\s].*/s, "").slice(0, 100);
    throw refusal(`${path}.${name}${name === unknown ? "" : "…"} is not a setting. ${suggest(name, FIELDS)}`);
  }
  const given = FIELDS.filter((field) => entry[field] !== undefined);
  for (const field of given) CHECKS[field](entry[field], `${path}.${field}`);

  for (const [first, second] of [["jwks_url", "secret"] as const, ["role_claim", "role"] as const]) {
    if (given.includes(first) !== given.includes(second)) continue;
    throw refusal(`${path} needs either ${first} or ${second}, and has ${given.includes(first) ? "both" : "neither"}.`);
  }
  if (!given.includes("tenant_claim")) {
    throw refusal(`${path}.tenant_claim is missing. It names the claim that holds the tenant's id, such as org.id.`);
  }
  if (given.includes("roles") && given.includes("role")) throw refusal(`${path}.roles needs role_claim, not role.`);
  // The cast is safe because `CHECKS` has checked each field.
  return entry as unknown as IssuerSettings;
}

/** Throws a StartupError that names the path of the first mistake, such as `issuers.0.role`, and quotes no value. */
export function readIssuers(section: unknown): IssuerSettings[] {
  if (section === undefined || section === null) return [];
  if (!Array.isArray(section)) throw refusal('issuers must be a list. Start each issuer with "- ".');
  return section.map((entry, index) => checkIssuer(entry, `issuers.${index}`));
}
