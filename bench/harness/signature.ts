import { createHmac, createPublicKey, verify } from "node:crypto";
import { headerOf } from "./framing.js";

/** Checks a Standard Webhooks signature against a `whsec_` secret or a `whpk_` Ed25519 public key. */
export function isSigned(head: string, body: Buffer, key: string): boolean {
  const prefix = `${headerOf(head, "webhook-id")}.${headerOf(head, "webhook-timestamp")}.`;
  const signed = Buffer.concat([Buffer.from(prefix), body]);
  const signature = headerOf(head, "webhook-signature");
  const material = Buffer.from(key.slice(key.indexOf("_") + 1), "base64");
  if (key.startsWith("whsec_")) {
    return signature === `v1,${createHmac("sha256", material).update(signed).digest("base64")}`;
  }
  const jwk = { kty: "OKP", crv: "Ed25519", x: material.toString("base64url") };
  return (
    signature.startsWith("v1a,") &&
    verify(null, signed, createPublicKey({ key: jwk, format: "jwk" }), Buffer.from(signature.slice(4), "base64"))
  );
}
