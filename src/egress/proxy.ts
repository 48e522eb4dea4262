import { request } from "node:http";
import { isIPv6, type Socket } from "node:net";
import { StartupError } from "../domain/problem.js";
import type { Dial } from "./dial.js";
import { EgressError, isOverload, systemCode } from "./failures.js";
import { basicToken } from "./target.js";

/** Reaches an address through an HTTP proxy, by CONNECT. Plain http is tunnelled too. */
export function createTunnel(
  proxyUrl: string,
  reachProxy: (proxy: URL, dial: Dial) => Promise<Socket>,
): (address: string, port: number, dial: Dial) => Promise<Socket> {
  const proxy = URL.canParse(proxyUrl) ? new URL(proxyUrl) : null;
  if (proxy?.protocol !== "http:" && proxy?.protocol !== "https:") {
    throw new StartupError("HOOKWRIGHT_PROXY_URL must be an http or https URL, such as http://proxy.internal:3128.");
  }
  const credentials = proxy.username || proxy.password ? { "proxy-authorization": `Basic ${basicToken(proxy)}` } : {};

  return async (address, port, dial) => {
    const authority = isIPv6(address) ? `[${address}]:${port}` : `${address}:${port}`;
    let socket: Socket;
    let status: number;
    try {
      dial.awaitsProxy = true;
      socket = await reachProxy(proxy, dial).finally(() => {
        dial.awaitsProxy = false;
      });
      status = await askToConnect(socket, authority, credentials);
    } catch (error) {
      dial.cancel();
      throw isOverload(error) ? error : new EgressError("proxy_failed", systemCode(error));
    }
    if (status >= 200 && status < 300) return socket;
    dial.cancel();
    throw status === 407
      ? new EgressError("proxy_failed", "it did not accept the credentials")
      : new EgressError("proxy_refused", `status ${status}`);
  };
}

function askToConnect(socket: Socket, authority: string, headers: Record<string, string | undefined>): Promise<number> {
  return new Promise((resolve, reject) => {
    request({
      method: "CONNECT",
      path: authority,
      headers: { host: authority, connection: "keep-alive", ...headers },
      createConnection: () => socket,
    })
      .on("connect", (response) => resolve(response.statusCode ?? 0))
      .on("error", reject)
      .end();
  });
}
