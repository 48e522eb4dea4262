import { isIP, type Socket } from "node:net";
import { connect, createSecureContext, type SecureContext, type TLSSocket } from "node:tls";
import { LRUCache } from "lru-cache";
import { trustOptions } from "../config/authorities.js";
import { requireSpareDescriptor } from "./failures.js";
import { hostOf, withoutRootDot } from "./host.js";

/** Starts TLS on an open socket. The result emits `secureConnect` only for a certificate valid for the URL's host. */
export type StartTls = (socket: Socket, url: URL) => TLSSocket;

const SESSION_CACHE_BYTES = 4 * 1024 * 1024;
const SESSION_MS = 600_000;

export function createTls(caFile: string | null): StartTls {
  const trust = trustOptions(caFile);
  // Shared, since a context with its own authorities costs milliseconds and most of a megabyte. Made on first use.
  let secureContext: SecureContext | undefined;
  // By origin: a resumed session skips the check of the name, so it must never serve another host.
  const sessions = new LRUCache<string, Buffer>({
    maxSize: SESSION_CACHE_BYTES,
    sizeCalculation: (session) => session.length + 1,
    ttl: SESSION_MS,
  });

  return (socket, url) => {
    const { origin } = url;
    const host = withoutRootDot(hostOf(url));
    if (!secureContext) {
      // Some builds of Node read the system's authorities now, and would keep an empty list if they could not.
      requireSpareDescriptor();
      secureContext = createSecureContext({ ...trust, minVersion: "TLSv1.2" });
    }
    const secure = connect({
      socket,
      host,
      servername: isIP(host) ? undefined : host,
      secureContext,
      session: sessions.get(origin),
      ALPNProtocols: ["http/1.1"],
      // Stated, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
      rejectUnauthorized: true,
    });
    const forget = (): void => void sessions.delete(origin);
    return secure
      .on("session", (session) => sessions.set(origin, session))
      .once("error", forget)
      .once("secureConnect", () => secure.off("error", forget));
  };
}
