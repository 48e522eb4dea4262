import type { Socket } from "node:net";
import { Client, type Dispatcher } from "undici";
import type { Request } from "./egress.js";
import { EgressError } from "./failures.js";
import { StatusReader } from "./status-reader.js";

/** Shorter than the 60 seconds after which many load balancers silently drop an idle connection. */
const IDLE_TIMEOUT_MS = 30_000;
/** A connection is not reused past this age, so that even a busy endpoint follows a change in its DNS records. */
const MAX_LIFETIME_MS = 300_000;
const MAX_HEADER_BYTES = 32 * 1024;

const CLOSED = new EgressError("connection_closed");
const NOT_HTTP = new EgressError("invalid_response");

/**
 * Delays a write error until the socket has been read once more. If a receiver responds and closes without reading a
 * large body, our write fails, and Node would destroy the socket with the response still unread.
 */
function readBeforeFailingWrites(socket: Socket): void {
  // undici writes the headers and the body together, so the call to wrap is `_writev`.
  const writev = socket._writev;
  socket._writev = (chunks, done) =>
    writev?.call(socket, chunks, (error) => {
      // Node polls sockets between one immediate and the next, so two immediates guarantee a read.
      if (error) setImmediate(() => setImmediate(done, error));
      else done();
    });
}

/**
 * One open socket, and an undici client that speaks HTTP/1.1 on it, one request at a time. The client is given this
 * socket and cannot open another, so it cannot bypass the address policy by reconnecting.
 */
export class Connection {
  /** The idle pool gives this connection only to requests with the same `reuseKey`. */
  readonly reuseKey: string;
  readonly socket: Socket;
  readonly reader = new StatusReader();
  private readonly client: Client;
  private readonly retireAt = performance.now() + MAX_LIFETIME_MS;

  constructor(origin: string, reuseKey: string, socket: Socket) {
    this.reuseKey = reuseKey;
    this.socket = socket;

    // Passes incoming bytes through the `StatusReader` before undici sees them. Wrapping `push`, where bytes enter the
    // socket's buffer, is cheaper for each request than a Transform stream would be.
    const push = socket.push;
    socket.push = (chunk: Buffer | null): boolean => {
      if (chunk === null) return push.call(socket, null);
      const bytes = this.reader.read(chunk);
      if (this.reader.stopped) {
        // undici reads pushed bytes a tick later. They may hold the excerpt, so the socket must live until then.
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
      keepAliveTimeout: IDLE_TIMEOUT_MS,
      keepAliveMaxTimeout: IDLE_TIMEOUT_MS,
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

  /** Destroys the socket with an error. After a clean close, undici could take a partly read body to be complete. */
  destroy(): void {
    this.socket.destroy(CLOSED);
  }
}
