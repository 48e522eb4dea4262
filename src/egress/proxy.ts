import { request } from "node:http";
import { isIPv6, type Socket } from "node:net";
import { LRUCache } from "lru-cache";
import { StartupError } from "../domain/problem.js";
import { Dial } from "./dial.js";
import { EgressError, isOverload, systemCode } from "./failures.js";
import { basicToken } from "./target.js";

/**
 * A request that tests whether the proxy is up. It names no destination and has no `Host` header, so any HTTP server
 * answers it without forwarding it, usually with a 400.
 */
const PROBE = "OPTIONS * HTTP/1.1\r\nmax-forwards: 0\r\nconnection: close\r\n\r\n";
const PROBE_TIMEOUT_MS = 2000;
const MAX_REMEMBERED_DESTINATIONS = 10_000;

type ReachProxy = (proxy: URL, dial: Dial) => Promise<Socket>;
/**
 * The proxy's reply to CONNECT. `status` is null if the proxy accepted the connection and closed it without replying.
 */
type Reply = { status: number; socket: Socket } | { status: null; cause: string };

/** Returns a function that connects to an address through an HTTP proxy, by CONNECT. Plain http is tunnelled too. */
export function createTunnel(
  proxyUrl: string,
  reachProxy: ReachProxy,
): (address: string, port: number, dial: Dial) => Promise<Socket> {
  const proxy = parseProxyUrl(proxyUrl);
  const credentials = proxy.username || proxy.password ? { "proxy-authorization": `Basic ${basicToken(proxy)}` } : {};
  let statusesReceived = 0;
  /** For each destination whose last CONNECT got no status, the value of `statusesReceived` at that time. */
  const dropped = new LRUCache<string, number>({ max: MAX_REMEMBERED_DESTINATIONS });
  let probing: Promise<boolean> | null = null;

  async function connect(authority: string, dial: Dial): Promise<Reply> {
    let socket: Socket | undefined;
    try {
      dial.awaitsProxy = true;
      socket = await reachProxy(proxy, dial);
      dial.awaitsProxy = false;
      const status = await askToConnect(socket, authority, credentials);
      statusesReceived++;
      dropped.delete(authority);
      return { status, socket };
    } catch (error) {
      socket?.destroy();
      if (isOverload(error)) throw error;
      if (socket) return { status: null, cause: systemCode(error) };
      throw new EgressError("proxy_failed", systemCode(error));
    } finally {
      dial.awaitsProxy = false;
    }
  }

  /**
   * Tells whose fault a CONNECT that was closed without a status is. Some proxies refuse a destination that way, but a
   * load balancer in front of a dead proxy does the same. The proxy counts as up if it has replied to any CONNECT since
   * it last dropped this destination, or else if it answers a probe.
   */
  async function isUp(authority: string, dial: Dial): Promise<boolean> {
    const receivedAtLastDrop = dropped.get(authority) ?? statusesReceived;
    dropped.set(authority, statusesReceived);
    if (statusesReceived > receivedAtLastDrop) return true;
    dial.awaitsProxy = true;
    probing ??= answersProbe(proxy, reachProxy).finally(() => {
      probing = null;
    });
    return probing;
  }

  async function openTunnel(authority: string, dial: Dial): Promise<Socket> {
    let reply = await connect(authority, dial);
    if (reply.status === null) {
      if (dial.cancelled || !(await isUp(authority, dial))) throw new EgressError("proxy_failed", reply.cause);
      // The proxy is up now, but may have been restarting during the first try.
      reply = await connect(authority, dial);
    }
    if (reply.status === null) throw new EgressError("proxy_refused", "it closed the connection without a status");
    if (reply.status >= 200 && reply.status < 300) return reply.socket;
    throw reply.status === 407
      ? new EgressError("proxy_failed", "it did not accept the credentials")
      : new EgressError("proxy_refused", `status ${reply.status}`);
  }

  return (address, port, dial) =>
    openTunnel(isIPv6(address) ? `[${address}]:${port}` : `${address}:${port}`, dial).catch((error: unknown) => {
      dial.awaitsProxy = false;
      dial.cancel();
      throw error;
    });
}

function parseProxyUrl(text: string): URL {
  const proxy = URL.canParse(text) ? new URL(text) : null;
  if (proxy?.protocol === "http:" || proxy?.protocol === "https:") return proxy;
  throw new StartupError("HOOKWRIGHT_PROXY_URL must be an http or https URL, such as http://proxy.internal:3128.");
}

function askToConnect(socket: Socket, authority: string, headers: Record<string, string | undefined>): Promise<number> {
  return new Promise((resolve, reject) => {
    request({
      method: "CONNECT",
      path: authority,
      headers: { host: authority, connection: "keep-alive", ...headers },
      createConnection: () => socket,
      // Accepts a reply with bare line feeds, as curl does. Only the status is read, so nothing can be smuggled.
      insecureHTTPParser: true,
    })
      .on("connect", (response) => resolve(response.statusCode ?? 0))
      .on("error", reject)
      .end();
  });
}

async function answersProbe(proxy: URL, reachProxy: ReachProxy): Promise<boolean> {
  const dial = new Dial();
  const timer = setTimeout(() => dial.cancel(), PROBE_TIMEOUT_MS).unref();
  try {
    const socket = (await reachProxy(proxy, dial)).unref();
    return await new Promise((resolve) => {
      socket.once("data", (bytes) => resolve(bytes.toString("latin1", 0, 5) === "HTTP/"));
      socket.once("close", () => resolve(false)).write(PROBE);
    });
  } catch {
    return false;
  } finally {
    clearTimeout(timer);
    dial.cancel();
  }
}
