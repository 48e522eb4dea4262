import type { IncomingMessage, Server } from "node:http";
import type { Socket } from "node:net";

/*
 * Lingering close. Closing a socket while the client is still sending resets the connection, and the client then sees a
 * broken pipe instead of our response. So when a request is rejected early, such as with a 401 or a 413, the rest of it
 * is read and discarded, up to a limit of bytes and of time.
 */

const MAX_DISCARDED_BYTES = 128 * 1024 * 1024;
const MAX_LINGER_MS = 30_000;
const CHECK_EVERY_MS = 50;

/**
 * Destroys the socket once it has lingered too long or read too much, or when the server stops. Returns a function that
 * cancels this.
 */
function limitLingering(socket: Socket, server: Server, maxMs: number): () => void {
  const lastByte = socket.bytesRead + MAX_DISCARDED_BYTES;
  const deadline = performance.now() + maxMs;
  const timer = setInterval(() => {
    if (socket.bytesRead > lastByte || performance.now() > deadline || !server.listening) socket.destroy();
  }, CHECK_EVERY_MS).unref();
  function cancel(): void {
    clearInterval(timer);
    socket.off("close", cancel);
  }
  socket.on("close", cancel);
  return cancel;
}

/** Call this before sending an early response. The response goes out at once; only closing the connection waits. */
export function discardRestOfBody(request: IncomingMessage, server: Server): void {
  const { socket, headers, complete } = request;
  // `complete` is undefined for a request that an embedding application injects, which has no connection.
  if (complete !== false || socket.destroyed) return;
  if (headers["transfer-encoding"] === undefined && !Number(headers["content-length"])) return;

  const cancel = limitLingering(socket, server, MAX_LINGER_MS);
  // Node calls `destroySoon` to close the connection after its last response. Put that off until the body has ended.
  const { destroySoon } = socket;
  let closeRequested = false;
  socket.destroySoon = () => {
    closeRequested = true;
  };
  request.once("end", () => {
    cancel();
    socket.destroySoon = destroySoon;
    if (closeRequested) socket.destroySoon();
  });
  request.resume();
}

/**
 * Sends a raw response to a request that is not valid HTTP. The end of such a request cannot be found, so the client
 * gets two seconds to read the response before the socket is destroyed.
 */
export function endWithResponse(socket: Socket, server: Server, response: string): void {
  limitLingering(socket, server, 2000);
  socket.end(response);
}
