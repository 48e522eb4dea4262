import type { AddressInfo } from "node:net";
import type { FastifyInstance } from "fastify";
import type { Settings } from "../config/settings.js";
import { StartupError } from "../domain/problem.js";

type HostAndPort = Pick<Settings, "host" | "port">;

/** The URL at which a client on this machine reaches the server. A wildcard host such as 0.0.0.0 becomes 127.0.0.1. */
export function addressOf({ host, port }: HostAndPort, bound: AddressInfo | null): string {
  const name = host === "0.0.0.0" || host === "::" ? "127.0.0.1" : host;
  return `http://${name.includes(":") ? `[${name}]` : name}:${bound?.port ?? port}`;
}

export async function listen(api: FastifyInstance, { host, port }: HostAndPort): Promise<string> {
  await api.ready();
  try {
    await api.listen({ host, port });
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const cause = code === "EADDRINUSE" ? "another program is using that port" : message;
    throw new StartupError(`Cannot listen on ${host} port ${port}: ${cause}. Set HOOKWRIGHT_HOST or HOOKWRIGHT_PORT.`);
  }
  return addressOf({ host, port }, api.server.address() as AddressInfo);
}
