import type { Socket } from "node:net";
import { ConnectError, explain } from "./errors.js";
import { type Client, logIn } from "./login.js";
import { prepareSession, type SessionState } from "./session.js";
import { offersTls, openSocket, startTls, WRONG_NAME } from "./socket.js";
import { type Host, socketPath, type Target } from "./target.js";
import type { Encryption } from "./tls-policy.js";

export interface Connection extends SessionState {
  client: Client;
  host: Host;
  /** Null for plain text. */
  encryption: Encryption | null;
  /** Asks the server to stop the statement in progress. It does not wait, and never fails. */
  cancel(): void;
  /** Closes at once. `client.end` alone would wait for a goodbye that a dead connection never says. */
  destroy(): void;
}

export interface Attempt {
  /** With its address filled in, unless it is a Unix socket. */
  host: Host;
  target: Target;
  /** For each statement. */
  timeoutMs: number;
  signal: AbortSignal;
  /** Called when the address has accepted a socket. */
  onReached(): void;
}

const CANCEL_REQUEST = 80877102;
/** The server, or a pooler, turned down this way of logging in. pg_hba.conf may have a line for the other. */
const LOGIN_REFUSED = /^(28...|08P01)$/;

/** The request goes to the very address of the connection, and is encrypted as that is. */
async function sendCancel(client: Client, { host, target, timeoutMs }: Attempt, way: Encryption | null): Promise<void> {
  const request = Buffer.alloc(16);
  for (const [index, word] of [request.length, CANCEL_REQUEST, client.processID, client.secretKey].entries()) {
    request.writeInt32BE(word, 4 * index);
  }
  const stop = new AbortController();
  setTimeout(() => stop.abort(), Math.min(timeoutMs, 10_000)).unref();
  const socket = await openSocket(host, target, stop.signal, { keepsProcessAlive: false });
  if (way && !target.tls.direct && !(await offersTls(socket))) return stop.abort();
  (way ? await startTls(socket, host.name, way, target.tls) : socket).resume().write(request);
}

async function startSession(socket: Socket, attempt: Attempt, encryption: Encryption | null): Promise<Connection> {
  const { host, target, timeoutMs } = attempt;
  const client = await logIn(socket, host, target, target.queryTimeoutMs ?? timeoutMs);
  return {
    ...(await prepareSession(client, target, timeoutMs)),
    client,
    host,
    encryption,
    cancel: () => void sendCancel(client, attempt, encryption).catch(() => {}),
    destroy() {
      client.end().catch(() => {});
      socket.destroy();
    },
  };
}

function noTls(): ConnectError {
  return new ConnectError(
    "the server does not offer TLS, and the URL asks for it",
    "Turn ssl on in the server. To connect in plain text, set sslmode=disable.",
  );
}

/** Whether a refusal only means "use the other way": one by pg_hba.conf, or by a PgBouncer that insists on TLS. */
function refusesTheWay({ code, reason }: ConnectError): boolean {
  return code === "28000" || (code === "08P01" && reason === "SSL required");
}

/** Of the failures of two ways, the one that says more. */
function moreTelling(first: ConnectError | undefined, second: ConnectError): ConnectError {
  return first && (refusesTheWay(second) || first.code === WRONG_NAME) ? first : second;
}

/** Connects to one address, with TLS or without, in the order that `sslmode` gives. */
export async function connectTo(attempt: Attempt): Promise<Connection> {
  const { host, target, signal } = attempt;
  const ways = socketPath(host) ? [null] : target.tls.ways;
  let failure: ConnectError | undefined;
  for (let way of ways) {
    // A private authority is tried only for a certificate that is sound but for its name.
    if (way?.trust?.kind === "private" && failure?.code !== WRONG_NAME) break;
    const socket = await openSocket(host, target, signal);
    attempt.onReached();
    let inHandshake = false;
    try {
      if (way && !target.tls.direct && !(await offersTls(socket))) {
        if (failure || !ways.includes(null)) throw failure ?? noTls();
        way = null;
      }
      inHandshake = true;
      const stream = way ? await startTls(socket, host.name, way, target.tls) : socket;
      inHandshake = false;
      return await startSession(stream, attempt, way);
    } catch (cause) {
      socket.destroy();
      const error = explain(cause);
      failure = moreTelling(failure, error);
      const triedPlainInstead = way === null && ways[0] !== null;
      if (triedPlainInstead || !(inHandshake || LOGIN_REFUSED.test(error.code ?? ""))) break;
    }
  }
  throw failure;
}
