export const ALGORITHMS = ["hmac-sha256", "hmac-sha512", "hmac-sha1", "ed25519"] as const;
export const KEY_KINDS = ["text", "base64", "hex", "key-pair", "installation"] as const;
export const ENCODINGS = ["hex", "base64", "base64url"] as const;
export const TIMESTAMP_UNITS = ["seconds", "milliseconds"] as const;

export type Algorithm = (typeof ALGORITHMS)[number];
export type Encoding = (typeof ENCODINGS)[number];

/**
 * How a request is signed. It has the same fields as a profile's `signature` section, so one can be pasted as the
 * other.
 */
export interface Scheme {
  algorithm: Algorithm;
  /** For HMAC, how the secret becomes the key. For Ed25519, whose key signs. */
  key: (typeof KEY_KINDS)[number];
  /** The prefix of generated secrets. A `text` key includes it; `base64` and `hex` keys do not. Default `whsec_`. */
  secret_prefix?: string;
  /** The signed text: `{body}` once, with `{id}` and `{timestamp}` as needed. */
  signed: string;
  encoding: Encoding;
  header: string;
  /** The header's value: `{signature}` once, and perhaps `{timestamp}`. Default `{signature}`. */
  format?: string;
  /** Divides the header into items. The item that holds `{signature}` repeats for each further signature. */
  separator?: string;
  /** A second header, which holds the signature alone. */
  plain_header?: string;
  id_header?: string;
  /** Without an `id_header`: the member of the body that holds the event's id. Default `id`. */
  id_field?: string;
  timestamp_header?: string;
  /** Default `seconds`. */
  timestamp_unit?: (typeof TIMESTAMP_UNITS)[number];
  key_id_header?: string;
}

/** The members of a scheme that name a header. */
export const HEADER_MEMBERS = ["header", "plain_header", "id_header", "timestamp_header", "key_id_header"] as const;

export const DEFAULT_SECRET_PREFIX = "whsec_";
export const PUBLIC_KEY_PREFIX = "whpk_";
export const PRIVATE_KEY_PREFIX = "whsk_";
