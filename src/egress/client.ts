import type { Clock } from "../domain/clock.js";
import type { AddressPolicy } from "./address-policy.js";
import { Connection } from "./connection.js";
import { type Connector, createDialer, tcpConnector } from "./dialer.js";
import type { Egress } from "./egress.js";
import { Exchange, type ExchangeContext, unanswered } from "./exchange.js";
import { failure } from "./failures.js";
import { createIdlePool } from "./idle-pool.js";
import { createResolver, type Resolver } from "./resolver.js";
import { Roll } from "./roll.js";
import { createTls } from "./tls.js";
import { reuseKey } from "./tls-identity.js";

export interface EgressOptions {
  clock: Clock;
  policy: AddressPolicy;
  proxyUrl: string | null;
  /** Authorities to trust beside the usual ones. */
  caFile: string | null;
  /** Empty: the system's. */
  dnsServers: string[];
  /** Over all origins. */
  maxIdleSockets?: number;
  resolver?: Resolver;
  connector?: Connector;
}

const MAX_IDLE_SOCKETS = 2048;

/**
 * A request takes an idle connection to its origin or opens its own: it never waits for another request.
 * Throws a `StartupError` for a proxy URL or a file of authorities that cannot be used.
 */
export function createEgress(options: EgressOptions): Egress {
  const resolver = options.resolver ?? createResolver({ servers: options.dnsServers });
  const openSocket = createDialer({
    policy: options.policy,
    proxyUrl: options.proxyUrl,
    resolver,
    connector: options.connector ?? tcpConnector,
    startTls: createTls(options.caFile),
  });
  const idle = createIdlePool(options.maxIdleSockets ?? MAX_IDLE_SOCKETS);
  const connections = new Set<Connection>();
  let closed = false;

  function adopt(connection: Connection): Connection {
    connections.add(connection);
    connection.socket.once("close", () => {
      connections.delete(connection);
      idle.remove(connection);
    });
    return connection;
  }

  const context: ExchangeContext = {
    clock: options.clock,
    idle,
    inFlight: new Roll(),
    connect: async ({ origin, tlsIdentity }, dial) =>
      adopt(new Connection(origin, reuseKey(origin, tlsIdentity), await openSocket(origin, tlsIdentity, dial))),
  };

  return {
    send(request, done) {
      if (closed) setImmediate(done, unanswered(failure("aborted")));
      else new Exchange(context, request, done).start();
    },
    async close() {
      closed = true;
      // So that `done` is not called from inside the caller's own stack.
      await Promise.resolve();
      for (const exchange of context.inFlight.list()) exchange.abort();
      resolver.close?.();
      for (const connection of connections) connection.destroy();
    },
  };
}
