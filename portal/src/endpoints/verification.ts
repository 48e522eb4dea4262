import type { Profile } from "../../../src/sdk/client/index.js";
import type { Scheme } from "../../../src/sdk/verify/index.js";

export interface VerificationDetails {
  profile: Profile;
  tenant: string;
  publicKey: string | null;
  jwksUrl: string;
}

function keyOptions({ profile, tenant, publicKey, jwksUrl }: VerificationDetails): string[] {
  if (profile.key_source === "secret") return ["secret: process.env.WEBHOOK_SECRET,"];
  if (profile.key_source === "key_pair") return [`publicKey: ${JSON.stringify(publicKey)},`];
  const base = (profile.verify_as as { extends?: string }).extends ?? profile.verify_as;
  return [
    `jwks: ${JSON.stringify(jwksUrl)},`,
    "// The same key signs for every account, so check that the event is yours.",
    base === "oc" ? `expect: { project: ${JSON.stringify(tenant)} },` : "// expect: { member: value },",
  ];
}

/** An Express receiver for the endpoint. It reads the secret from the environment, so it is safe to commit. */
export function nodeSample(verifying: VerificationDetails): string {
  const profile = `profile: ${JSON.stringify(verifying.profile.verify_as, null, 2)},`;
  const options = [...profile.split("\n"), ...keyOptions(verifying)];
  return `import express from "express";
import { expressWebhook } from "hookwright-sdk/verify";

const options = {
${options.map((line) => `  ${line}`).join("\n")}
};

const app = express();
// Before express.json(): the signature covers the raw body.
app.post("/webhooks", expressWebhook(options, async (event) => {
  console.log(event);
}));
app.listen(3000);`;
}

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
