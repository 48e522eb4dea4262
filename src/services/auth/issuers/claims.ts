import type { JWTPayload } from "jose";
import { type IssuerSettings, ROLES } from "../../../config/issuers.js";
import { NAME_PATTERN, NAME_RULE } from "../../../domain/names.js";
import { printable } from "../../../domain/printable.js";
import type { PortalRole } from "../../../schemas/credentials.js";
import { ACTOR_RULE, isActorName, userActor } from "../actor.js";
import { forbidden, unauthorized } from "../caller.js";

/** What a verified token says about its holder. Times are in milliseconds. */
export interface Login {
  tenant: string;
  role: PortalRole;
  actor: string;
  issuedAt: number | null;
  expiresAt: number;
}

/** As seconds, this is the year 5138. A larger `exp` counts milliseconds, and would never expire. */
const MAX_EXP = 1e11;

/**
 * Follows a dotted path. A name may hold dots itself, so the longest name that exists is taken at each step:
 * `https://example.com/org.id` finds `id` inside the claim `https://example.com/org`.
 */
function claimAt(holder: unknown, path: string): unknown {
  if (typeof holder !== "object" || holder === null) return undefined;
  for (let end = path.length; end > 0; end = path.lastIndexOf(".", end - 1)) {
    const name = path.slice(0, end);
    if (!Object.hasOwn(holder, name)) continue;
    const value: unknown = Reflect.get(holder, name);
    return end === path.length ? value : claimAt(value, path.slice(end + 1));
  }
  return undefined;
}

/** Text as it is, or a whole number's digits. Past 2^53 a number has been rounded, and may be someone else's id. */
function asId(value: unknown, claim: string): string {
  if (typeof value === "string" || Number.isSafeInteger(value)) return String(value);
  if (Number.isInteger(value)) throw unauthorized(`The token's claim ${claim} is too large a number. Send it as text.`);
  throw unauthorized(`The token's claim ${claim} must be text or a whole number.`);
}

function tenantOf(payload: JWTPayload, claim: string): string {
  const value = claimAt(payload, claim) ?? null;
  if (value === null) throw unauthorized(`The token lacks the claim ${claim}, which names the tenant.`);
  const id = asId(value, claim);
  if (!NAME_PATTERN.test(id)) throw unauthorized(`The token's claim ${claim} is no tenant's id. An id ${NAME_RULE}.`);
  return id;
}

/** Of a list of roles, the one with the most rights counts. */
function roleOf(payload: JWTPayload, { role, role_claim = "", roles = {} }: IssuerSettings): PortalRole {
  if (role) return role;
  const value = claimAt(payload, role_claim) ?? null;
  if (value === null) throw unauthorized(`The token lacks the claim ${role_claim}, which names the role.`);
  const names = [value].flat().flatMap((each) => (typeof each === "object" ? [] : String(each)));
  const held = names.map((name) => (Object.hasOwn(roles, name) ? roles[name] : name));
  const best = ROLES.find((each) => held.includes(each));
  if (best) return best;
  const shown = names.length > 0 ? `"${printable(names.join(", ").slice(0, 100))}"` : "no role";
  throw forbidden(`The token's claim ${role_claim} holds ${shown}, which gives no access to webhooks.`);
}

function actorOf({ sub }: JWTPayload, role: PortalRole): string {
  if (sub === undefined || sub === null || sub === "") return `issuer_token:${role}`;
  const subject = asId(sub, "sub");
  if (!isActorName(subject)) throw unauthorized(`The token's claim sub ${ACTOR_RULE}.`);
  return userActor(subject);
}

/** Reads a verified token's claims as its issuer's settings say. Throws a Problem that names the claim at fault. */
export function readLogin(payload: JWTPayload & { exp: number }, issuer: IssuerSettings): Login {
  const { iat, exp } = payload;
  if (exp >= MAX_EXP) throw unauthorized("The token's claim exp is too large. It must count seconds.");
  const tenant = tenantOf(payload, issuer.tenant_claim);
  const role = roleOf(payload, issuer);
  const issuedAt = iat === undefined ? null : iat * 1000;
  return { tenant, role, actor: actorOf(payload, role), issuedAt, expiresAt: Math.floor(exp * 1000) };
}
