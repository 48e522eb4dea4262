import type { Socket } from "node:net";
import { ConnectError, toConnectError } from "./errors.js";
import { type Client, logIn } from "./login.js";
import { prepareSession, type SessionState } from "./session.js";
import { offersTls, openSocket, startTls, WRONG_NAME } from "./socket.js";
import { type Host, socketPath, type Target } from "./target.js";
import type { Encryption } from "./tls-policy.js";

export interface Connection extends SessionState {
  client: Client;
  host: Host;
  /** Null if the connection is not encrypted. */
  encryption: Encryption | null;
  /** Asks the server to stop the statement in progress. It does not wait, and never fails. */
  cancel(): void;
  /** Closes at once. `client.end` alone would wait for the server to close its side, which a dead one never does. */
  destroy(): void;
}

/** One attempt to connect to one address. */
export interface Attempt {
  /** Has its `address` filled in, unless it is a Unix socket or its name is an address. */
  host: Host;
  target: Target;
  /** The time limit for each statement. */
  timeoutMs: number;
  signal: AbortSignal;
  /** Called when the socket has connected, before TLS and login. */
  onReached(): void;
}

const CANCEL_REQUEST = 80877102;
/**
 * The server or a pooler refused the login. pg_hba.conf may still allow it with TLS if this was without, or the
 * reverse.
 */
const LOGIN_REFUSED = /^(28...|08P01)$/;

/** Sends a cancel request on a new socket, to the same address and with the same encryption as the connection. */
async function sendCancel(
  client: Client,
  { host, target, timeoutMs }: Attempt,
  transport: Encryption | null,
): Promise<void> {
  const request = Buffer.alloc(16);
  for (const [index, word] of [request.length, CANCEL_REQUEST, client.processID, client.secretKey].entries()) {
    request.writeInt32BE(word, 4 * index);
  }
  const stop = new AbortController();
  setTimeout(() => stop.abort(), Math.min(timeoutMs, 10_000)).unref();
  const socket = await openSocket(host, target, stop.signal, { keepsProcessAlive: false });
  if (transport && !target.tls.direct && !(await offersTls(socket))) return stop.abort();
  (transport ? await startTls(socket, host.name, transport, target.tls) : socket).resume().write(request);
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

/** Whether a refusal only objects to the use or the lack of TLS: from pg_hba.conf, or a PgBouncer that requires TLS. */
function refusesTransport({ code, reason }: ConnectError): boolean {
  return code === "28000" || (code === "08P01" && reason === "SSL required");
}

/** Of the errors from two transports, the one that is more useful to the operator. */
function moreUseful(first: ConnectError | undefined, second: ConnectError): ConnectError {
  return first && (refusesTransport(second) || first.code === WRONG_NAME) ? first : second;
}

/** Connects to one address, with TLS or without, in the order that `sslmode` gives. */
export async function connectTo(attempt: Attempt): Promise<Connection> {
  const { host, target, signal } = attempt;
  const transports = socketPath(host) ? [null] : target.tls.transports;
  let failure: ConnectError | undefined;
  for (let transport of transports) {
    // The fallback to private authorities skips the name check, so it is tried only if the name was the failure.
    if (transport?.trust?.kind === "private" && failure?.code !== WRONG_NAME) break;
    const socket = await openSocket(host, target, signal);
    attempt.onReached();
    let inHandshake = false;
    try {
      if (transport && !target.tls.direct && !(await offersTls(socket))) {
        if (failure || !transports.includes(null)) throw failure ?? noTls();
        transport = null;
      }
      inHandshake = true;
      const stream = transport ? await startTls(socket, host.name, transport, target.tls) : socket;
      inHandshake = false;
      return await startSession(stream, attempt, transport);
    } catch (cause) {
      socket.destroy();
      const error = toConnectError(cause);
      failure = moreUseful(failure, error);
      const triedPlainInstead = transport === null && transports[0] !== null;
      if (triedPlainInstead || !(inHandshake || LOGIN_REFUSED.test(error.code ?? ""))) break;
    }
  }
  throw failure;
}
