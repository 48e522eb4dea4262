import { invalid } from "../../domain/problem.js";
import type { NewKey, Profile } from "../../profiles/profile.js";
import type { RotationInput } from "../../schemas/endpoints.js";

/** The two fields in which a request can give a secret that the receiver already has. */
export type GivenSecret = Pick<RotationInput, "secret" | "secret_sha256">;

export function givesSecret({ secret, secret_sha256 }: GivenSecret): boolean {
  return secret !== undefined || secret_sha256 !== undefined;
}

/** Imports the secret or hash that the request gives. If it gives neither, generates a key. */
export function newKey(profile: Profile, { secret, secret_sha256 }: GivenSecret): NewKey {
  if (secret_sha256 === undefined) return profile.createKey(secret);
  if (secret !== undefined) throw invalid("secret_sha256", "cannot be given together with secret. Give one of them.");
  return profile.keyFromHash(secret_sha256);
}
