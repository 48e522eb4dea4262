import { HEADER_MEMBERS, type Scheme } from "./scheme.js";

const standard: Scheme = {
  algorithm: "hmac-sha256",
  key: "base64",
  signed: "{id}.{timestamp}.{body}",
  encoding: "base64",
  header: "webhook-signature",
  format: "v1,{signature}",
  separator: " ",
  id_header: "webhook-id",
  timestamp_header: "webhook-timestamp",
};

const timestamped = {
  algorithm: "hmac-sha256",
  key: "text",
  signed: "{timestamp}.{body}",
  encoding: "hex",
  format: "t={timestamp},v1={signature}",
  separator: ",",
} as const;

const bodyOnly = {
  algorithm: "hmac-sha256",
  key: "text",
  signed: "{body}",
  encoding: "hex",
  format: "sha256={signature}",
} as const;

export interface BrandedScheme {
  /** The vendor's name as it appears in header names. Setting `brand` replaces this word. */
  brand: string;
  signature: Scheme;
}

/** The server's built-in profiles sign with these same objects, so the server and the verifier cannot drift apart. */
export const BUILT_IN_SCHEMES = {
  standard: { brand: "Hookwright", signature: standard },
  "standard-ed25519": {
    brand: "Hookwright",
    signature: { ...standard, algorithm: "ed25519", key: "key-pair", format: "v1a,{signature}" },
  },
  arcnm: { brand: "ARCNM", signature: standard },
  oc: {
    brand: "OC",
    signature: {
      algorithm: "ed25519",
      key: "installation",
      signed: "{body}",
      encoding: "hex",
      header: "OC-Signature",
      key_id_header: "OC-Key-Id",
    },
  },
  archie: {
    brand: "Archie",
    signature: { ...bodyOnly, header: "X-Archie-Signature", plain_header: "X-Webhook-Signature" },
  },
  onpack: { brand: "Onpack", signature: { ...timestamped, header: "X-Onpack-Signature" } },
  veacon: { brand: "Veacon", signature: { ...timestamped, key: "hex", header: "X-Veacon-Signature" } },
  stripe: { brand: "Stripe", signature: { ...timestamped, header: "Stripe-Signature" } },
  github: {
    brand: "GitHub",
    signature: { ...bodyOnly, header: "X-Hub-Signature-256", id_header: "X-GitHub-Delivery" },
  },
  svix: {
    brand: "Svix",
    signature: { ...standard, header: "svix-signature", id_header: "svix-id", timestamp_header: "svix-timestamp" },
  },
} satisfies Record<string, BrandedScheme>;

export type ProfileName = keyof typeof BUILT_IN_SCHEMES;

/** A built-in profile, one under another brand, or a whole scheme. */
export type ProfileChoice = ProfileName | { extends: ProfileName; brand?: string } | Scheme;

export const BRAND_PATTERN = /^[A-Za-z0-9]+(?:-[A-Za-z0-9]+)*$/;
export const BRAND_RULE = "must be letters and digits, with single hyphens between them, since it goes in header names";

/**
 * Replaces the brand where it is a whole word, and keeps lower case. From Svix to Acme, `svix-id` becomes `acme-id`.
 */
export function rebrand(text: string, from: string, to: string): string {
  const word = new RegExp(`(?<![A-Za-z0-9])${from}(?![A-Za-z0-9])`, "gi");
  return text.replace(word, (found) => (found !== from && found === found.toLowerCase() ? to.toLowerCase() : to));
}

export function rebrandScheme<T extends Partial<Scheme>>(scheme: T, from: string, to: string): T {
  const renamed = { ...scheme };
  for (const member of HEADER_MEMBERS) {
    const name = scheme[member];
    if (name !== undefined) renamed[member] = rebrand(name, from, to);
  }
  return renamed;
}
