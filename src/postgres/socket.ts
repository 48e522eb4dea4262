import { X509Certificate } from "node:crypto";
import { connect, isIP, type Socket } from "node:net";
import { checkServerIdentity, connect as connectTls, type PeerCertificate, type TLSSocket } from "node:tls";
import { ConnectError } from "./errors.js";
import { type Host, socketPath, type Target } from "./target.js";
import { secureContextFor } from "./tls-context.js";
import type { Encryption, TlsPolicy } from "./tls-policy.js";

const SSL_REQUEST = Buffer.from([0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f]);
const ALPN = "postgresql";

export const WRONG_NAME = "ERR_TLS_CERT_ALTNAME_INVALID";

/** Resolves to the event's first argument. Rejects if the socket fails or closes before it. */
function next<T>(socket: Socket, event: string): Promise<T> {
  return new Promise((resolve, reject) => {
    const closed = (): void => reject(new Error("the server closed the connection"));
    if (socket.destroyed) return closed();
    // The error listener is never removed, because an `error` event without one would crash the process.
    socket.on("error", reject).once("close", closed);
    socket.once(event, (value: T) => {
      socket.off("close", closed);
      resolve(value);
    });
  });
}

/** Connects to the host's Unix socket or address. Aborting `signal` destroys the socket, and any TLS on top of it. */
export async function openSocket(
  host: Host,
  { keepAliveMs }: Target,
  signal: AbortSignal,
  { keepsProcessAlive = true } = {},
): Promise<Socket> {
  signal.throwIfAborted();
  const path = socketPath(host);
  const socket = connect(path ? { path } : { host: host.address ?? host.name, port: host.port, noDelay: true });
  signal.addEventListener("abort", () => socket.destroy(), { once: true });
  if (!keepsProcessAlive) socket.unref();
  await next(socket, "connect");
  if (!path && keepAliveMs !== null) socket.setKeepAlive(true, keepAliveMs);
  return socket;
}

/** Asks whether the server will start TLS. If it will not, the socket can still be used unencrypted. */
export async function offersTls(socket: Socket): Promise<boolean> {
  socket.write(SSL_REQUEST);
  // The reply must be exactly one byte. Any more came unencrypted, and could have been injected by an attacker.
  const answer = (await next<Buffer>(socket, "data")).toString("latin1");
  if (answer === "S" || answer === "N") return answer === "S";
  if (answer.startsWith("E")) throw new Error("the server answered the request for TLS with an error");
  throw new Error("what answered is not PostgreSQL");
}

/**
 * Checks the certificate's name as libpq does. Unlike Node, libpq also accepts an IP address that is listed as a DNS
 * name, or as the common name of a certificate that lists no IP address.
 */
function checkName(name: string, certificate: PeerCertificate): Error | undefined {
  if (isIP(name)) {
    const listed = certificate.subjectaltname?.split(", ") ?? [];
    const byCommonName = certificate.subject?.CN === name && !listed.some((each) => each.startsWith("IP Address:"));
    if (new X509Certificate(certificate.raw).checkIP(name) || listed.includes(`DNS:${name}`) || byCommonName) return;
  }
  if (!checkServerIdentity(name, certificate)) return;
  const names = certificate.subjectaltname ?? certificate.subject?.CN ?? "no name";
  return Object.assign(new Error(`the certificate (${names}) does not match the host ${name}`), { code: WRONG_NAME });
}

function remedyFor(code: string, { trust }: Encryption): string {
  if (code === WRONG_NAME) {
    return "Connect by a name in the certificate, or give its authority as sslrootcert with sslmode=verify-ca.";
  }
  if (/EXPIRED|NOT_YET_VALID/.test(code)) return "Renew what has expired, or correct this machine's clock.";
  if (/REVOKED|CRL/.test(code)) return "Give the server a certificate that is in force, and keep sslcrl up to date.";
  if (trust === null || !/CERT|ISSUER|SIGNATURE|INVALID_CA/.test(code) || code.startsWith("ERR_SSL")) {
    return "Check the URL's TLS parameters (sslcert, sslnegotiation, the protocol versions) against the server's.";
  }
  return trust.kind === "rootcert"
    ? `Put the authority that signed the server's certificate in ${trust.file}, the sslrootcert file.`
    : "Give the server's certificate authority as sslrootcert in the URL, or add it to HOOKWRIGHT_CA_FILE. " +
        "To encrypt without verifying, set sslmode=no-verify.";
}

/** Starts TLS, and resolves once the server has passed the checks that `encryption` asks for. */
export async function startTls(
  socket: Socket,
  name: string,
  encryption: Encryption,
  policy: TlsPolicy,
): Promise<TLSSocket> {
  const secure = connectTls({
    socket,
    host: name,
    servername: policy.sni && !isIP(name) ? name : undefined,
    secureContext: secureContextFor(encryption.trust, policy),
    ALPNProtocols: [ALPN],
    // Set explicitly, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn verification off.
    rejectUnauthorized: encryption.trust !== null,
    checkServerIdentity: (_, certificate) => (encryption.checkName ? checkName(name, certificate) : undefined),
  });
  try {
    await next(secure, "secureConnect");
    if (policy.direct && secure.alpnProtocol !== ALPN) throw new Error("the server does not take direct TLS");
    return secure;
  } catch (error) {
    secure.destroy();
    const { code = "", message, reason } = error as NodeJS.ErrnoException & { reason?: string };
    throw new ConnectError(`TLS failed: ${(reason ?? message).trim()}`, remedyFor(code, encryption), code);
  }
}
