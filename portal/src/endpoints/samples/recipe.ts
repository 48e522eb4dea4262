import type { Scheme } from "../../../../src/sdk/verify/index.js";
import type { VerificationDetails } from "./plan.js";

function keyText(scheme: Scheme, jwksUrl: string): string {
  const prefix = scheme.secret_prefix ?? "whsec_";
  const bare = prefix === "" ? "the secret" : `the secret without "${prefix}"`;
  return {
    text: "the whole secret, as UTF-8",
    base64: `${bare}, decoded from base64`,
    hex: `${bare}, decoded from hex`,
    "key-pair": 'the public key without "whpk_", decoded from base64',
    installation: `from ${jwksUrl}${scheme.key_id_header ? `, by the header ${scheme.key_id_header}` : ""}`,
  }[scheme.key];
}

/** Describes the signature scheme in words, for a receiver in any language. */
export function recipe({ profile, jwksUrl }: VerificationDetails): string {
  const scheme = profile.scheme as unknown as Scheme;
  const { signed, header, format = "{signature}", separator, id_header, id_field = "id", timestamp_header } = scheme;
  const timed = signed.includes("{timestamp}");
  const clock = `the header ${timestamp_header ?? header}, in Unix ${scheme.timestamp_unit ?? "seconds"}`;
  const rows = {
    Header: `${header}: ${format}`,
    Algorithm: scheme.algorithm === "ed25519" ? "Ed25519" : scheme.algorithm.toUpperCase(),
    Key: keyText(scheme, jwksUrl),
    "Signed text": signed,
    "{id}": signed.includes("{id}") && (id_header ? `the header ${id_header}` : `the body's member ${id_field}`),
    "{timestamp}": timed && clock,
    "{body}": "the raw bytes, before any parsing",
    "{signature}": `in ${scheme.encoding}`,
  };
  return [
    ...Object.entries(rows).flatMap(([name, text]) => (text ? `${name.padEnd(13)}${text}` : [])),
    "",
    ...(separator ? [`The header may hold several signatures, divided by "${separator}". One must match.`] : []),
    ...(scheme.algorithm === "ed25519" ? [] : ["Compare in constant time."]),
    timed ? "Reject a timestamp more than five minutes from now." : "No time is signed: keep ids, and ignore repeats.",
  ].join("\n");
}
