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
    // The listener for errors stays: an error with none would end the process.
    socket.on("error", reject).once("close", closed);
    socket.once(event, (value: T) => {
      socket.off("close", closed);
      resolve(value);
    });
  });
}

/** `host.address` must be set, unless it is a Unix socket. Aborting destroys the socket, and TLS on top of it. */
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

/** Whether the server will start TLS. If not, the socket is still good for plain text. */
export async function offersTls(socket: Socket): Promise<boolean> {
  socket.write(SSL_REQUEST);
  // Anything after the one byte came unencrypted, and must not be taken for part of the session.
  const answer = (await next<Buffer>(socket, "data")).toString("latin1");
  if (answer === "S" || answer === "N") return answer === "S";
  if (answer.startsWith("E")) throw new Error("the server answered the request for TLS with an error");
  throw new Error("what answered is not PostgreSQL");
}

/** libpq also finds an address among the DNS names, or in the common name of a certificate that lists no address. */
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

/** Resolves once the server has passed the checks of `encryption`. Nothing is sent to it before that. */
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
    // Stated, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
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
