import { isIP, type Socket } from "node:net";
import { connect, createSecureContext, type SecureContext, type TLSSocket } from "node:tls";
import { LRUCache } from "lru-cache";
import { trustOptions } from "../config/authorities.js";
import { requireSpareDescriptor } from "./failures.js";
import { hostOf, withoutRootDot } from "./host.js";
import { reuseKey, type TlsIdentity, type TlsIdentityOptions } from "./tls-identity.js";

/** Starts TLS on an open socket. The result emits `secureConnect` only for a certificate valid for the URL's host. */
export type StartTls = (socket: Socket, url: URL, identity?: TlsIdentity) => TLSSocket;

const SESSION_CACHE_BYTES = 4 * 1024 * 1024;
const SESSION_TTL_MS = 600_000;
const MAX_IDENTITY_CONTEXTS = 100;

export function createTls(caFile: string | null): StartTls {
  const installationTrust = trustOptions(caFile);
  // A context that lists the usual authorities takes milliseconds to make and most of a megabyte, so contexts are made
  // on first use and kept: one for all requests without an identity, and one for each recently used identity.
  let defaultContext: SecureContext | undefined;
  const identityContexts = new LRUCache<string, SecureContext>({ max: MAX_IDENTITY_CONTEXTS });
  // Sessions are cached by `reuseKey`. A resumed session skips the exchange of certificates, so it must never be used
  // for another host or another identity.
  const sessions = new LRUCache<string, Buffer>({
    maxSize: SESSION_CACHE_BYTES,
    sizeCalculation: (session) => session.length + 1,
    ttl: SESSION_TTL_MS,
  });

  function createContext({ clientCertificate, authorities }: TlsIdentityOptions): SecureContext {
    // Some builds of Node read the system's authorities now, and would keep an empty list if no descriptor were free.
    requireSpareDescriptor();
    return createSecureContext({
      // In a list, because Node takes an empty string to mean its default authorities.
      ...(authorities === undefined ? installationTrust : { ca: [authorities], allowPartialTrustChain: true }),
      cert: clientCertificate?.chain,
      key: clientCertificate?.privateKey,
      minVersion: "TLSv1.2",
    });
  }

  function contextFor(identity: TlsIdentity | undefined): SecureContext {
    if (!identity) {
      defaultContext ??= createContext({});
      return defaultContext;
    }
    const context = identityContexts.get(identity.digest) ?? createContext(identity);
    identityContexts.set(identity.digest, context);
    return context;
  }

  return (socket, url, identity) => {
    const key = reuseKey(url.origin, identity);
    const host = withoutRootDot(hostOf(url));
    const secure = connect({
      socket,
      host,
      servername: isIP(host) ? undefined : host,
      secureContext: contextFor(identity),
      session: sessions.get(key),
      ALPNProtocols: ["http/1.1"],
      // Set explicitly, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn verification off.
      rejectUnauthorized: true,
    });
    const forget = (): void => void sessions.delete(key);
    return secure
      .on("session", (session) => sessions.set(key, session))
      .once("error", forget)
      .once("secureConnect", () => secure.off("error", forget));
  };
}
