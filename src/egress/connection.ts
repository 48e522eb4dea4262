import type { Socket } from "node:net";
import { Client, type Dispatcher } from "undici";
import type { Request } from "./egress.js";
import { EgressError } from "./failures.js";
import { StatusReader } from "./status-reader.js";

/** Shorter than the minute after which many load balancers forget an idle connection. */
const IDLE_MS = 30_000;
/** A socket that is never idle must still follow a change in DNS. */
const LIFETIME_MS = 300_000;
const MAX_HEADER_BYTES = 32 * 1024;

const CLOSED = new EgressError("connection_closed");
const NOT_HTTP = new EgressError("invalid_response");

/**
 * A receiver that answers without reading a large body, and closes, makes our write fail. Node would then destroy the
 * socket with the answer still unread in it. So the write's error is held back until the socket has been read.
 */
function readBeforeFailingWrites(socket: Socket): void {
  // undici hands over the headers and the body together, which makes a `writev`.
  const writev = socket._writev;
  socket._writev = (chunks, done) =>
    writev?.call(socket, chunks, (error) => {
      // Sockets are polled between one immediate and the next.
      if (error) setImmediate(() => setImmediate(done, error));
      else done();
    });
}

/**
 * One open socket and the undici client that speaks HTTP on it, one request at a time. The client can never
 * open another, so every socket has passed the guard.
 */
export class Connection {
  /** The idle pool gives this connection only to requests with the same `reuseKey`. */
  readonly reuseKey: string;
  readonly socket: Socket;
  readonly reader = new StatusReader();
  private readonly client: Client;
  private readonly retireAt = performance.now() + LIFETIME_MS;

  constructor(origin: string, reuseKey: string, socket: Socket) {
    this.reuseKey = reuseKey;
    this.socket = socket;

    // `push` is where bytes enter a socket's buffer. A stream in between would add its cost to every request.
    const push = socket.push;
    socket.push = (chunk: Buffer | null): boolean => {
      if (chunk === null) return push.call(socket, null);
      const bytes = this.reader.read(chunk);
      if (this.reader.stopped) {
        // undici reads a tick later, and the last bytes may hold the excerpt.
        if (bytes.length > 0) setImmediate(() => socket.destroy(NOT_HTTP));
        else socket.destroy(NOT_HTTP);
      }
      return bytes.length === 0 || push.call(socket, bytes);
    };

    readBeforeFailingWrites(socket);

    let handedOver = false;
    this.client = new Client(origin, {
      // undici stalls if the callback is synchronous.
      connect: (_options, callback) => {
        const again = handedOver;
        handedOver = true;
        queueMicrotask(() => (again ? callback(CLOSED, null) : callback(null, socket)));
      },
      headersTimeout: 0,
      bodyTimeout: 0,
      keepAliveTimeout: IDLE_MS,
      keepAliveMaxTimeout: IDLE_MS,
      keepAliveTimeoutThreshold: 1000,
      maxHeaderSize: MAX_HEADER_BYTES,
    });
  }

  get reusable(): boolean {
    const { socket, reader } = this;
    return !socket.destroyed && !reader.stopped && socket.writableLength === 0 && performance.now() < this.retireAt;
  }

  post(request: Request, handler: Dispatcher.DispatchHandler): void {
    this.client.dispatch({ method: "POST", path: request.path, headers: request.headers, body: request.body }, handler);
  }

  /** With an error, or undici would take the close for the end of a body. */
  destroy(): void {
    this.socket.destroy(CLOSED);
  }
}
