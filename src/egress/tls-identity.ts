import { createHash } from "node:crypto";

/** The TLS settings of one endpoint. All text is PEM. */
export interface TlsIdentityOptions {
  /** Presented to a receiver that asks for a client certificate. `chain` starts with the client's own certificate. */
  readonly clientCertificate?: { readonly chain: string; readonly privateKey: string };
  /** The only authorities that may vouch for the receiver. If absent, the installation's authorities are trusted. */
  readonly authorities?: string;
}

/** Who the sender is in a TLS handshake, and whom it trusts. Make one with `createTlsIdentity`, once per endpoint. */
export interface TlsIdentity extends TlsIdentityOptions {
  /** A hash of the content. Identities with the same digest are interchangeable, and may share connections. */
  readonly digest: string;
}

/** Does not validate the PEM. A damaged certificate or key shows only when a request fails in the handshake. */
export function createTlsIdentity({ clientCertificate, authorities }: TlsIdentityOptions): TlsIdentity {
  // The private key is hashed too. A certificate is public, so knowing it must not give access to its connections.
  const content = JSON.stringify([clientCertificate?.chain, clientCertificate?.privateKey, authorities]);
  return { clientCertificate, authorities, digest: createHash("sha256").update(content).digest("base64") };
}

/**
 * Requests may share a connection or a TLS session only if this key is the same for both. Certificates are presented
 * and checked only in a full handshake, so reusing either under another key would borrow the first request's client
 * certificate, and its trust in the receiver. An origin holds no space, so keys of the two forms cannot collide.
 */
export function reuseKey(origin: string, identity: TlsIdentity | undefined): string {
  return identity === undefined ? origin : `${origin} ${identity.digest}`;
}
