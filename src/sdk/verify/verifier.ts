import type { ProfileChoice } from "./built-in-schemes.js";
import { concat, utf8 } from "./bytes.js";
import { type Claims, type HeaderSource, readClaims } from "./claims.js";
import { checkedSeconds, createKeyFinder, type JwksOption } from "./jwks.js";
import { readPublicKey, readSecret } from "./key-text.js";
import { type FetchBody, type RawBody, readFetchBody, toBytes } from "./raw-body.js";
import { resolveScheme } from "./resolve-scheme.js";
import { type Rejected, rejected, type VerifyResult } from "./result.js";
import type { Scheme } from "./scheme.js";
import { signatureFormatOf } from "./signature-format.js";
import { ed25519Check, hmacCheck, type KeyOption, readKeys, type SignatureCheck } from "./web-keys.js";

export interface VerifierOptions {
  /** Default `standard`. */
  profile?: ProfileChoice;
  /** For profiles that sign with HMAC. */
  secret?: KeyOption;
  /** `whpk_…`, for profiles that sign with Ed25519. */
  publicKey?: KeyOption;
  /** For profiles that sign with the installation's key: its JWK set, or where to fetch it. */
  jwks?: JwksOption;
  /** How far a signed timestamp may be from now, either way. Default 300. */
  toleranceSeconds?: number;
  /** Members that the body must have, such as `{ project: "acme" }` where one key signs for every tenant. */
  expect?: Readonly<Record<string, string | number | boolean>>;
  /** The largest body that is read from a request. Default 4 MiB. */
  maxBodyBytes?: number;
  /** Unix milliseconds. Default `Date.now`. */
  now?: () => number;
}

export interface FetchRequest extends FetchBody {
  headers: HeaderSource;
}

export interface Verifier<Event = unknown> {
  /** Returns `ok: false` for a bad request. Nothing that a request holds can make it throw. */
  verify(body: RawBody, headers: HeaderSource): Promise<VerifyResult<Event>>;
  /** Reads the body of a Fetch `Request`, up to `maxBodyBytes`, and verifies it. */
  verifyRequest(request: FetchRequest): Promise<VerifyResult<Event>>;
  readonly maxBodyBytes: number;
}

type KeySource = (keyId: string) => Promise<SignatureCheck[] | Rejected>;

function keySource(scheme: Scheme, options: VerifierOptions, now: () => number): KeySource {
  if (scheme.key === "installation" && (options.jwks || !options.publicKey)) {
    if (!options.jwks) throw new TypeError("jwks is required for this profile: the sender's /.well-known/jwks.json.");
    const find = createKeyFinder(options.jwks, now);
    return async (keyId) => {
      const found = await find(keyId);
      return typeof found === "function" ? [found] : found;
    };
  }
  const checks =
    scheme.algorithm === "ed25519"
      ? readKeys("publicKey", options.publicKey, readPublicKey).map(ed25519Check)
      : readKeys("secret", options.secret, (text) => readSecret(scheme, text)).map((key) =>
          hmacCheck(scheme.algorithm, key),
        );
  return async () => checks;
}

function checkTimestamp(ageSeconds: number, tolerance: number): Rejected | undefined {
  if (Math.abs(ageSeconds) <= tolerance) return undefined;
  const gap = `${Math.ceil(Math.abs(ageSeconds))} seconds ${ageSeconds > 0 ? "old" : "ahead"}`;
  return rejected(
    ageSeconds > 0 ? "timestamp_too_old" : "timestamp_too_new",
    `The timestamp is ${gap}, and toleranceSeconds is ${tolerance}. Check this machine's clock.`,
  );
}

function badSignature({ signatures }: Claims): Rejected {
  const why = signatures.every((signature) => signature.every((byte) => byte === 0))
    ? "It is all zeros: the placeholder of a test event, which is meant to be rejected."
    : "Check that the key is this endpoint's, and that the body is the raw bytes, not JSON.stringify of parsed ones.";
  return rejected("bad_signature", `The signature does not match. ${why}`);
}

function parse(bytes: Uint8Array): { event: unknown; body: string } | undefined {
  try {
    const body = new TextDecoder("utf-8", { fatal: true }).decode(bytes);
    return { event: JSON.parse(body), body };
  } catch {
    return undefined;
  }
}

function memberOf(event: unknown, name: string): unknown {
  if (typeof event !== "object" || event === null || !Object.hasOwn(event, name)) return undefined;
  return (event as Record<string, unknown>)[name];
}

/** Create one verifier and reuse it. Invalid options throw a TypeError here, so they show when the receiver starts. */
export function createVerifier<Event = unknown>(options: VerifierOptions): Verifier<Event> {
  const { now = () => Date.now(), expect = {}, maxBodyBytes = 4 * 1024 * 1024 } = options;
  if (!(maxBodyBytes > 0)) throw new TypeError("maxBodyBytes must be a number above 0.");
  const tolerance = checkedSeconds("toleranceSeconds", options.toleranceSeconds ?? 300);
  const scheme = resolveScheme(options.profile);
  const signatureFormat = signatureFormatOf(scheme);
  const keys = keySource(scheme, options, now);

  async function authenticate(bytes: Uint8Array, claims: Claims): Promise<Rejected | undefined> {
    const checks = await keys(claims.keyId);
    if (!Array.isArray(checks)) return checks;
    const text = concat([
      utf8(signatureFormat.beforeBody(claims.signedFields)),
      bytes,
      utf8(signatureFormat.afterBody(claims.signedFields)),
    ]);
    for (const check of checks) if (await check(text, claims.signatures)) return undefined;
    return badSignature(claims);
  }

  function idOf(event: unknown, { signedFields }: Claims): string | undefined {
    const id = scheme.id_header ? signatureFormat.eventId(signedFields.id) : memberOf(event, scheme.id_field ?? "id");
    return typeof id === "string" && id !== "" ? id : undefined;
  }

  async function verify(body: RawBody, headers: HeaderSource): Promise<VerifyResult<Event>> {
    const bytes = toBytes(body);
    if ("ok" in bytes) return bytes;
    const claims = readClaims(headers, scheme, signatureFormat);
    if ("ok" in claims) return claims;
    const timestamp = signatureFormat.signsTimestamp
      ? (Number(claims.signedFields.timestamp) * signatureFormat.timestampUnitMs) / 1000
      : undefined;
    const nowSeconds = (Math.floor(now() / signatureFormat.timestampUnitMs) * signatureFormat.timestampUnitMs) / 1000;
    const timestampRejection = timestamp === undefined ? undefined : checkTimestamp(nowSeconds - timestamp, tolerance);
    const rejection = timestampRejection ?? (await authenticate(bytes, claims));
    if (rejection) return rejection;

    const parsed = parse(bytes);
    if (!parsed) return rejected("malformed_body", "The signature matches, but the body is not JSON in UTF-8.");
    const other = Object.keys(expect).find((name) => memberOf(parsed.event, name) !== expect[name]);
    if (other !== undefined) return rejected("unexpected_event", `The event's ${other} is not the expected one.`);
    return { ok: true, event: parsed.event as Event, id: idOf(parsed.event, claims), timestamp, body: parsed.body };
  }

  return {
    verify,
    async verifyRequest(request) {
      const body = await readFetchBody(request, maxBodyBytes);
      return "ok" in body ? body : verify(body, request.headers);
    },
    maxBodyBytes,
  };
}
