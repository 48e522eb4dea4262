import { createHmac, createPublicKey, verify } from "node:crypto";
import { verify as verifyGitHub } from "@octokit/webhooks-methods";
import { Webhook as StandardWebhook } from "standardwebhooks";
import Stripe from "stripe";
import { Webhook as SvixWebhook } from "svix";

// Receivers that share no code with the product. Each says whether a request is good under an endpoint's key.

const hmac = (key, text, encoding = "hex") => createHmac("sha256", key).update(text).digest(encoding);
const recent = (seconds) => Math.abs(Date.now() / 1000 - Number(seconds)) <= 300;
const standardText = ({ text, headers }) => `${headers["webhook-id"]}.${headers["webhook-timestamp"]}.${text}`;

export function ed25519(x, text, signature) {
  return verify(
    null,
    Buffer.from(text),
    createPublicKey({ format: "jwk", key: { kty: "OKP", crv: "Ed25519", x } }),
    signature,
  );
}

function passes(check) {
  try {
    check();
    return true;
  } catch (error) {
    if (/signature/i.test(error.message)) return false;
    throw error;
  }
}

/** As strict as the strictest documented parser: one time, then one signature. */
function timestamped(header, text, key) {
  const [, time, signature] = /^t=(\d+),v1=([0-9a-f]{64})$/.exec(header) ?? [];
  return recent(time) && signature === hmac(key, `${time}.${text}`);
}

export const receivers = {
  standard: ({ text, headers }, { secret }) => passes(() => new StandardWebhook(secret).verify(text, headers)),
  svix: ({ text, headers }, { secret }) => passes(() => new SvixWebhook(secret).verify(text, headers)),
  stripe: ({ text, headers }, { secret }) =>
    passes(() => Stripe.webhooks.constructEvent(text, headers["stripe-signature"], secret)),
  github: ({ text, headers }, { secret }) => verifyGitHub(secret, text, headers["x-hub-signature-256"]),

  "standard-ed25519"(request, { public_key }) {
    const x = Buffer.from(public_key.slice("whpk_".length), "base64").toString("base64url");
    const offered = request.headers["webhook-signature"].split(" ").filter((each) => each.startsWith("v1a,"));
    return offered.some((each) => ed25519(x, standardText(request), Buffer.from(each.slice(4), "base64")));
  },
  arcnm(request, { secret }) {
    const wanted = `v1,${hmac(Buffer.from(secret.slice("whsec_".length), "base64url"), standardText(request), "base64")}`;
    return (
      recent(request.headers["webhook-timestamp"]) && request.headers["webhook-signature"].split(" ").includes(wanted)
    );
  },
  /** The vendor documents two receivers: one hashes the parsed body and one the raw bytes. Both must accept. */
  archie({ text, headers }, { secret }) {
    const ofParsed = `sha256=${hmac(secret, JSON.stringify(JSON.parse(text)))}`;
    return headers["x-archie-signature"] === ofParsed && headers["x-webhook-signature"] === hmac(secret, text);
  },
  onpack: ({ text, headers }, { secret }) => timestamped(headers["x-onpack-signature"], text, secret),
  veacon: ({ text, headers }, { secret }) =>
    timestamped(headers["x-veacon-signature"], text, Buffer.from(secret.slice("whsec_".length), "hex")),
};
