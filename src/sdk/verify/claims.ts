import { type Bytes, decode, encode } from "./bytes.js";
import { type Rejected, rejected } from "./result.js";
import type { Scheme } from "./scheme.js";
import { type SignatureFormat, type SignedFields, TIMESTAMP_PATTERN } from "./signature-format.js";
import { SIGNATURE_BYTES } from "./web-keys.js";

/** Fetch `Headers`, or an object such as Node's, with names in any case. */
export type HeaderSource =
  { get(name: string): string | null | undefined } | Readonly<Record<string, string | readonly string[] | undefined>>;

/** The signatures, id, timestamp and key id from a request's headers. Nothing in it has been verified yet. */
export interface Claims {
  signedFields: SignedFields;
  signatures: Bytes[];
  keyId: string;
}

/** These bound the work that an unsigned request can cause. */
const MAX_HEADER_LENGTH = 4096;
const MAX_SIGNATURES = 10;

function lookUp(headers: HeaderSource, name: string): unknown {
  if (typeof headers !== "object" || headers === null) return undefined;
  const lower = name.toLowerCase();
  if (typeof headers.get === "function") return headers.get(lower);
  return Object.entries(headers).find(([each]) => each.toLowerCase() === lower)?.[1];
}

function header(headers: HeaderSource, name: string): string | Rejected {
  const found = lookUp(headers, name);
  const value: unknown = Array.isArray(found) && found.length === 1 ? found[0] : found;
  if (value === undefined || value === null || value === "") {
    return rejected("missing_header", `The ${name} header is missing. Check that the profile is the sender's.`);
  }
  if (typeof value === "string" && value.length <= MAX_HEADER_LENGTH) return value.trim();
  return rejected(
    "malformed_header",
    `The ${name} header must be one value of at most ${MAX_HEADER_LENGTH} characters.`,
  );
}

/**
 * Decodes one signature, or returns none if it is malformed. Base64 must be in its canonical form: its unused bits
 * could otherwise be changed to make a replayed signature look new.
 */
function signatureBytes(text: string, { encoding, algorithm }: Scheme): Bytes[] {
  const bytes = decode(text, encoding);
  if (bytes?.length !== SIGNATURE_BYTES[algorithm]) return [];
  return encoding === "hex" || encode(bytes, encoding) === text ? [bytes] : [];
}

export function readClaims(headers: HeaderSource, scheme: Scheme, signatureFormat: SignatureFormat): Claims | Rejected {
  const read = (name: string | undefined): string | Rejected => (name ? header(headers, name) : "");
  const signature = read(scheme.header);
  if (typeof signature !== "string") return signature;
  const id = read(scheme.id_header);
  if (typeof id !== "string" && signatureFormat.signsId) return id;
  const keyId = read(scheme.key_id_header);
  if (typeof keyId !== "string") return keyId;

  const parts = signatureFormat.read(signature);
  const timestamp = signatureFormat.signsTimestamp ? (parts.timestamp ?? read(scheme.timestamp_header)) : "";
  if (typeof timestamp !== "string") return timestamp;
  if (signatureFormat.signsTimestamp && !TIMESTAMP_PATTERN.test(timestamp)) {
    return rejected("malformed_header", `The ${scheme.timestamp_header ?? scheme.header} header holds no Unix time.`);
  }
  const signatures = parts.signatures.flatMap((text) => signatureBytes(text, scheme));
  if (signatures.length === 0 || signatures.length > MAX_SIGNATURES) {
    const form = `${scheme.format ?? "{signature}"}, in ${scheme.encoding}`;
    return rejected(
      "malformed_header",
      `The ${scheme.header} header must hold 1 to ${MAX_SIGNATURES} signatures: ${form}.`,
    );
  }
  return { signedFields: { id: typeof id === "string" ? id : "", timestamp }, signatures, keyId };
}
