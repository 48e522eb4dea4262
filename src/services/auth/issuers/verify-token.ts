import { errors, type JWTPayload, type JWTVerifyGetKey, type JWTVerifyOptions, jwtVerify } from "jose";
import type { IssuerSettings } from "../../../config/issuers.js";
import { Problem } from "../../../domain/problem.js";
import { unauthorized } from "../caller.js";
import { type Login, readLogin } from "./claims.js";

/* Checks one token against one issuer, with the keys that are at hand. */

const HMAC_ALGORITHMS = ["HS256", "HS384", "HS512"];
/** jose also requires the algorithm to suit the key's type, and to equal the key's own `alg` if it has one. */
const PUBLIC_KEY_ALGORITHMS = "RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA Ed25519".split(" ");

/** How far the issuer's clock may be ahead of ours. */
export const CLOCK_SKEW_SECONDS = 5;

/** With `refused`, the issuer did sign the token. With `unknown_key` and `bad_signature`, that is not known. */
export type Verdict =
  | { kind: "accepted"; login: Login }
  | { kind: "refused"; problem: Problem }
  | { kind: "unknown_key" | "bad_signature" };

/** The settings decide the algorithms, never the token. A public key therefore cannot be used as an HMAC secret. */
export function algorithmsOf(issuer: IssuerSettings): string[] {
  return issuer.secret === undefined ? PUBLIC_KEY_ALGORITHMS : HMAC_ALGORITHMS;
}

function expired(): Problem {
  return unauthorized("The token has expired. Sign in again.", "token_expired");
}

function claimProblem({ claim, reason }: errors.JWTClaimValidationFailed): Problem {
  if (reason === "missing") return unauthorized(`The token lacks the claim ${claim}.`);
  if (reason === "invalid") return unauthorized(`The token's claim ${claim} must be a number of seconds.`);
  if (claim === "nbf") return unauthorized("The token is not valid yet: its claim nbf is in the future.");
  return unauthorized(`The token's claim ${claim} names another ${claim === "aud" ? "audience" : "issuer"}.`);
}

/** Tries each key in turn where several fit, as happens if the token has no `kid`. */
async function verifiedPayload(token: string, keys: JWTVerifyGetKey, options: JWTVerifyOptions): Promise<JWTPayload> {
  try {
    return (await jwtVerify(token, keys, options)).payload;
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    for await (const key of error) {
      try {
        return (await jwtVerify(token, key, options)).payload;
      } catch (failure) {
        if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
      }
    }
    throw new errors.JWSSignatureVerificationFailed();
  }
}

function verdictOf(error: unknown): Verdict {
  if (error instanceof Problem) return { kind: "refused", problem: error };
  if (error instanceof errors.JWTExpired) return { kind: "refused", problem: expired() };
  if (error instanceof errors.JWTClaimValidationFailed) return { kind: "refused", problem: claimProblem(error) };
  return { kind: error instanceof errors.JWKSNoMatchingKey ? "unknown_key" : "bad_signature" };
}

export async function verifyToken(
  token: string,
  issuer: IssuerSettings,
  keys: JWTVerifyGetKey,
  now: number,
): Promise<Verdict> {
  try {
    const payload = await verifiedPayload(token, keys, {
      algorithms: algorithmsOf(issuer),
      issuer: issuer.issuer,
      audience: issuer.audience,
      requiredClaims: ["exp"],
      clockTolerance: CLOCK_SKEW_SECONDS,
      currentDate: new Date(now),
    });
    const login = readLogin(payload as JWTPayload & { exp: number }, issuer);
    // jose applies its tolerance to `exp` too, and we want it only for `nbf`.
    if (login.expiresAt <= now) throw expired();
    return { kind: "accepted", login };
  } catch (error) {
    return verdictOf(error);
  }
}
