import type { Clock } from "../domain/clock.js";
import type { AddressPolicy } from "./address-policy.js";
import { Connection } from "./connection.js";
import { type Connector, createDialer, tcpConnector } from "./dialer.js";
import type { Egress } from "./egress.js";
import { Exchange, type ExchangeContext, InFlightSet, outcomeWithoutResponse } from "./exchange.js";
import { failure } from "./failures.js";
import { createIdlePool } from "./idle-pool.js";
import { createResolver, type Resolver } from "./resolver.js";
import { createTls } from "./tls.js";
import { reuseKey } from "./tls-identity.js";

export interface EgressOptions {
  clock: Clock;
  policy: AddressPolicy;
  proxyUrl: string | null;
  /** A file of certificate authorities to trust in addition to Node's own. */
  caFile: string | null;
  /** If empty, the system's name servers are used. */
  dnsServers: string[];
  /** The limit on idle connections to all origins together. */
  maxIdleSockets?: number;
  resolver?: Resolver;
  connector?: Connector;
}

const MAX_IDLE_SOCKETS = 2048;

/**
 * Creates the HTTP client that sends deliveries. A request reuses an idle connection with the same origin and TLS
 * identity, or else opens a new one. It never waits for another request: limiting concurrency is the caller's job.
 *
 * Throws a `StartupError` if the proxy URL or the CA file cannot be used.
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

  function track(connection: Connection): Connection {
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
    inFlight: new InFlightSet(),
    connect: async ({ origin, tlsIdentity }, dial) =>
      track(new Connection(origin, reuseKey(origin, tlsIdentity), await openSocket(origin, tlsIdentity, dial))),
  };

  return {
    send(request, done) {
      if (closed) setImmediate(done, outcomeWithoutResponse(failure("aborted")));
      else new Exchange(context, request, done).start();
    },
    async close() {
      closed = true;
      // Yields first, so that the `done` callbacks of aborted requests do not run inside the call to `close`.
      await Promise.resolve();
      for (const exchange of context.inFlight.list()) exchange.abort();
      resolver.close?.();
      for (const connection of connections) connection.destroy();
    },
  };
}
