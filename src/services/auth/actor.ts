import { printable } from "../../domain/printable.js";

/* The name of a person in the audit log: a portal token's `actor`, or the `sub` of a trusted issuer's token. */

/** OpenID Connect's limit for `sub`. */
export const MAX_ACTOR_LENGTH = 255;
export const ACTOR_RULE = `must be one line of up to ${MAX_ACTOR_LENGTH} characters`;

/** The names that the audit log gives to Hookwright's own credentials. */
const OWN_ACTOR = /^(admin$|command_line$|api_key:|portal_token:|issuer_token:)/i;
const INVISIBLE = /[\s\p{Default_Ignorable_Code_Point}]/gu;

export function isActorName(name: string): boolean {
  return name.length <= MAX_ACTOR_LENGTH && printable(name) === name;
}

/** The characters that a reader sees, with forms such as full-width letters made plain. */
export function visiblePart(name: string): string {
  return name.normalize("NFKC").replace(INVISIBLE, "");
}

/** A user whose name is `admin`, or `Admin`, must not appear as the operator: that name becomes `user:admin`. */
export function userActor(name: string): string {
  return OWN_ACTOR.test(visiblePart(name)) ? `user:${name}` : name;
}
